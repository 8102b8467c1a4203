# Prints every employee event. It declares the exchange as ActionSubscriber does: topic, and not durable.
$stdout.sync = true
require "bunny"
require "employee_pb"

connection = Bunny.new(ENV.fetch("RABBITMQ_URL")).start
channel = connection.create_channel
events = channel.topic("events")
queue = channel.queue("ruby.employees", exclusive: true).bind(events, routing_key: "employee.*")
puts "Listening"

queue.subscribe(block: true) do |delivery, properties, body|
  employee = EmployeeMessage.decode(body)
  puts [delivery.routing_key, employee.guid, employee.first_name, employee.last_name, employee.version,
        properties.content_type, properties.headers["entity-version"]].join(" | ")
end
