// Parses the AsyncAPI document in the given file, and prints its errors and warnings, one a line.
const { readFileSync } = require('node:fs');
const { Parser, DiagnosticSeverity } = require('@asyncapi/parser');

new Parser().validate(readFileSync(process.argv[2], 'utf8')).then((diagnostics) => {
  for (const { severity, code, path, message } of diagnostics) {
    if (severity <= DiagnosticSeverity.Warning) console.log(`${code} at ${path.join('/')}: ${message}`);
  }
});
