// Types only: importing the generated code's values loads all of gRPC.
import type { PeerMessage } from '../generated/notify_relay/v1/relay.js';

export type {
  Attendance,
  Hello,
  Holdings,
  News as WireNews,
  Notification as WireNotification,
  Offer,
  Reaction as WireReaction,
  Receipt,
  Withdrawal,
} from '../generated/notify_relay/v1/relay.js';

export type PeerBody = NonNullable<PeerMessage['body']>;

/** The response header in which a waiting `Notify` learns its id. */
export const ID_HEADER = 'notification-id';
