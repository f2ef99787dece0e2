import { status, type ChannelOptions } from '@grpc/grpc-js';
import { LIMITS } from '../../core/notification/limits.js';
import { messageOf, RelayError, type ErrorCode } from '../../util/errors.js';

export const MESSAGE_LIMITS: ChannelOptions = {
  'grpc.max_receive_message_length': LIMITS.messageBytes,
  'grpc.enable_channelz': 0,
};

/** Past this many unsent messages, the other end is not reading. */
export const MAX_UNSENT = 30_000;

const STATUS_OF: Record<ErrorCode, status> = {
  invalid: status.INVALID_ARGUMENT,
  limit: status.RESOURCE_EXHAUSTED,
  'not-found': status.NOT_FOUND,
  denied: status.PERMISSION_DENIED,
  unavailable: status.UNAVAILABLE,
  failed: status.INTERNAL,
};

export function toStatus(error: unknown): { code: status; details: string } {
  return { code: STATUS_OF[error instanceof RelayError ? error.code : 'failed'], details: messageOf(error) };
}
