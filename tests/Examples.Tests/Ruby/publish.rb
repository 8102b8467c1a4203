# Usage: publish.rb [ROUTING_KEY GUID FIRST_NAME LAST_NAME]. With no arguments it only declares the exchange.
# It does what ActivePublisher does: a non-durable exchange, and a transient message with no id and no headers.
require "bunny"
require "employee_pb"

connection = Bunny.new(ENV.fetch("RABBITMQ_URL")).start
events = connection.create_channel.topic("events")

unless ARGV.empty?
  routing_key, guid, first_name, last_name = ARGV.map { |argument| argument.dup.force_encoding("UTF-8") }
  employee = EmployeeMessage.new(guid: guid, first_name: first_name, last_name: last_name)
  events.publish(EmployeeMessage.encode(employee), routing_key: routing_key, persistent: false)
end

connection.close
