import { sessionAddress } from '../bus/address.js';
import { connect } from '../service/session-service.js';
import { messageOf } from '../util/errors.js';
import { Problems } from '../util/problems.js';
import { Relay, type RelayOptions } from './relay.js';

const FALLBACK_REMEDY = 'Until "notify-relayctl reload" succeeds, notifications stay on this desktop.';

/** Connects to the session bus, if there is one, and makes the relay. */
export async function createRelay(options: RelayOptions): Promise<Relay> {
  const problems = new Problems(options.log);
  const address = sessionAddress(options.env);
  const remedy = 'Only notify-send-proxy and peers can reach the relay.';
  const loaded = await options.load().catch((error: unknown) => {
    if (!options.fallback) throw error;
    problems.report('configuration', messageOf(error), FALLBACK_REMEDY);
    return options.fallback();
  });
  const connections = address
    ? await connect(address).catch((error) => void problems.report('bus', messageOf(error), remedy))
    : undefined;
  if (!address) options.log.info(`There is no session bus. ${remedy}`);
  return new Relay(options, loaded, problems, connections);
}
