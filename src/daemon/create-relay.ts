import { sessionAddress } from '../bus/address.js';
import { SilentBus } from '../bus/authenticate.js';
import { BusError } from '../bus/message.js';
import { connect, type Connections } from '../service/session-service.js';
import { messageOf } from '../util/errors.js';
import type { Log } from '../util/log.js';
import { Problems } from '../util/problems.js';
import { Relay, type RelayOptions } from './relay.js';

const FALLBACK_REMEDY = 'Until "notify-relayctl reload" succeeds, notifications stay on this desktop.';

/** A bus that is merely slow, as at a login on a busy disk, is waited for. */
async function connectPatiently(address: string, log: Log): Promise<Connections> {
  for (;;) {
    try {
      return await connect(address);
    } catch (error) {
      const { cause } = error as Error;
      if (!(cause instanceof SilentBus || (cause instanceof BusError && cause.is('NoReply')))) throw error;
      log.warn(`${messageOf(error)}. Trying again`);
    }
  }
}

/** Connects to the session bus, if there is one, and makes the relay. */
export async function createRelay(options: RelayOptions): Promise<Relay> {
  const problems = new Problems(options.log);
  const address = sessionAddress(options.env);
  const remedy = 'Only notify-send-proxy and peers can reach the relay.';
  // The bus answers while the configuration is read.
  const connecting = address
    ? connectPatiently(address, options.log).catch(
        (error) => void problems.report('bus', messageOf(error), remedy),
      )
    : undefined;
  const loaded = await options.load().catch((error: unknown) => {
    if (!options.fallback) throw error;
    problems.report('configuration', messageOf(error), FALLBACK_REMEDY);
    return options.fallback();
  });
  if (!address) options.log.info(`There is no session bus. ${remedy}`);
  return new Relay(options, loaded, problems, await connecting);
}
