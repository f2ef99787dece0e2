import { HOUR, MIB, SECOND } from '../../util/units.js';

export const LIMITS = {
  /** Summary and body together. */
  textBytes: MIB,
  hints: 256,
  actions: 64,
  /** In one D-Bus message, a byte array counting as one. Each costs far more in memory than on the wire. */
  values: 100_000,
  /** The longer side of a picture that leaves the machine. */
  picturePixels: 512,
  /** One gRPC or HTTP message. */
  messageBytes: 4 * MIB,
  openNotifications: 10_000,
  spoolEntries: 10_000,
  spoolBytes: 64 * MIB,
  spoolAgeMs: 24 * HOUR,
  /** Everything undelivered that is kept in memory, pictures included. */
  backlogBytes: 256 * MIB,
  /** Past this many waiting for one channel, replies to senders slow down. */
  waitingBeforeDelay: 1000,
  waiting: 10_000,
  /** The part of each limit on what waits or is stored that a remote sender may use, its party, and all of them. */
  shares: { sender: 1 / 8, party: 1 / 4, remote: 3 / 4 },
  replyDelayMs: SECOND,
  history: 1000,
  /** When the user leaves more than this many unseen, they follow as one digest or summary. */
  leftBehind: 3,
  /** Unseen notifications whose id has ended: this many lasting ones, and as many others. The rest are counted. */
  remembered: 200,
  /** Of delivered notifications, what is stored so that they go on following after a crash. */
  questionBytes: 16 * MIB,
  unseenBytes: MIB,
} as const;
