import type { XConnection } from './connection.js';
import { PacketType, request } from './protocol.js';

const XInput = { selectEvents: 46, queryVersion: 47 } as const;
/** From 2.1, raw events come even while a menu or a game has grabbed the device. */
const VERSION_2_1 = 2 | (1 << 16);
const ALL_MASTER_DEVICES = 1;
/** RawKeyPress, RawButtonPress and RawMotion. */
const RAW_INPUT = (1 << 13) | (1 << 15) | (1 << 17);

/**
 * Real keys and movements. The idle counter is no proof of those: video players reset it to keep the screen on.
 * @returns a switch, which is off at first; or undefined if the server lacks XInput 2
 */
export async function watchRawInput(
  connection: XConnection,
  onInput: () => void,
): Promise<((isOn: boolean) => void) | undefined> {
  const extension = await connection.extension('XInputExtension');
  if (!extension) return undefined;
  const { opcode } = extension;
  await connection.ask(request(opcode, XInput.queryVersion, [VERSION_2_1]));
  connection.events.add(
    (packet) => packet[0] === PacketType.genericEvent && packet[1] === opcode && onInput(),
  );
  const oneMaskOfOneWord = [1, ALL_MASTER_DEVICES | (1 << 16)];
  return (isOn) =>
    connection.send(
      request(opcode, XInput.selectEvents, [connection.root, ...oneMaskOfOneWord, isOn ? RAW_INPUT : 0]),
    );
}
