import type { Answer } from '../../bus/connection.js';
import type { Message } from '../../bus/message.js';

/** A way of calling the program that draws notifications. */
export interface DaemonLink {
  /** Calls can be made now. */
  readonly ready: boolean;
  /** Why it is not about to become ready, if that is known. */
  readonly trouble?: string;
  /** The object paths that other programs may reach through the relay. Undefined admits all. */
  readonly openPaths?: readonly string[];
  start(events: LinkEvents): void;
  /** Starts a daemon that has been ended, or has left for lack of work. */
  wake?(): void;
  /** Tries a daemon that would not start again now. @returns whether it does */
  retry?(): boolean;
  /**
   * In order, and without a deadline. Calls that are unanswered when the link goes down stay so.
   * @param app the unique name of the program on whose behalf the call is made
   */
  request(call: Message, answer?: Answer, app?: string): void;
  stop(): Promise<void> | void;
}

export interface LinkEvents {
  up(): void;
  /** The daemon has gone, and its notifications and ids with it. */
  down(onPurpose?: boolean): void;
  signal(message: Message): void;
}
