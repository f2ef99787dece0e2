import { BinaryReader, BinaryWriter } from 'google-protobuf';

// The messages of the Go notify-relay 0.3.0, written out apart from proto/ and read with another library.
// Fields are numbered from 1; one without a type is a string, and * marks a repeated one.
const MESSAGES = {
  Empty: '',
  Pair: 'key value',
  Notification:
    'app_name replaces_id:Uint32 app_icon summary body *actions *hints:Pair expire_timeout:Int32 wait:Bool print_id:Bool',
  NotificationResponse: 'id:Uint32 event reason:Uint32 action_key',
  CloseRequest: 'id:Uint32',
  CloseResponse: 'success:Bool',
  CapabilitiesResponse: '*capabilities',
  ServerInfoResponse: 'name vendor version spec',
  HealthResponse: 'status',
  LockStateUpdate: 'hostname is_locked:Bool timestamp:Int64',
  Timestamp: 'timestamp:Int64',
  ForwardedNotification: 'source_hostname notification:Notification',
  ClientMessage: 'lock_state:LockStateUpdate ping:Timestamp response:NotificationResponse',
  ServerMessage: 'notification:ForwardedNotification pong:Timestamp client_list:Empty',
};

function fieldsOf(message) {
  return MESSAGES[message]
    .split(' ')
    .filter(Boolean)
    .map((field) => {
      const [name, type = 'String'] = field.replace('*', '').split(':');
      return { name, type, repeated: field.startsWith('*') };
    });
}

export function encode(message, values) {
  const writer = new BinaryWriter();
  fieldsOf(message).forEach(({ name, type }, index) => {
    for (const value of [values[name] ?? []].flat()) {
      if (type in MESSAGES) writer.writeBytes(index + 1, encode(type, value));
      else writer[`write${type}`](index + 1, value);
    }
  });
  return Buffer.from(writer.getResultBuffer());
}

/** Throws for a field that the original does not have. */
export function decode(message, bytes) {
  const reader = new BinaryReader(Uint8Array.from(bytes));
  const values = {};
  while (reader.nextField()) {
    const field = fieldsOf(message)[reader.getFieldNumber() - 1];
    if (!field) throw new Error(`${message} has no field ${reader.getFieldNumber()}`);
    const value =
      field.type in MESSAGES ? decode(field.type, reader.readBytes()) : reader[`read${field.type}`]();
    values[field.name] = field.repeated ? [...(values[field.name] ?? []), value] : value;
  }
  return values;
}
