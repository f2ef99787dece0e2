import { isGuessable } from '../channels/ntfy/settings.js';
import { DEFAULT_ROUTES } from '../core/routing/routes.js';
import { isLoopback } from '../util/address.js';
import { usualPhoneOf } from './phone-settings.js';
import type { Config } from './schema.js';
import type { Settings } from './settings.js';

/** A route that takes everything leaves the later ones only what its channel cannot take. */
export function shadowedRoutes({ routes = [] }: Config): string[] {
  type Given = (typeof routes)[number] | undefined;
  const takesAll = (route: Given): boolean =>
    typeof route !== 'object' ||
    (Object.keys(route.match ?? {}).length === 0 &&
      [route.condition ?? []].flat().every((name) => name === 'always'));
  const isFinal = (route: Given): boolean =>
    typeof route !== 'object' ||
    [route.channel].flat().some((name) => ['dbus', 'hold', 'drop'].includes(name));
  // A phone or a peer may well be followed by a route for when it is down.
  const first = routes.findIndex(
    (route, index) =>
      takesAll(route) && routes.slice(index + 1).some((later) => isFinal(route) || !takesAll(later)),
  );
  if (first < 0) return [];
  return [
    `routes[${first}] takes everything, so the routes after it get only what it cannot deliver; move them before it`,
  ];
}

/** What loads, but is probably not what the user wants. */
export function warningsAbout({ routes, phones, server, remotes, gateways }: Settings): string[] {
  const warnings: string[] = [];
  const inClear = (what: string, host: string): void => {
    if (!isLoopback(host))
      warnings.push(`${what}: the token and the notifications cross the network in clear`);
  };
  routes.forEach((route, index) => {
    if (
      !DEFAULT_ROUTES.includes(route) &&
      usualPhoneOf(phones) === undefined &&
      route.channels.some((name) => name === 'phone' || name === 'ntfy')
    ) {
      warnings.push(`routes[${index}] names the phone, but there is no ntfy channel, so that is skipped`);
    }
  });
  for (const [name, phone] of phones) {
    if (phone.type === 'webhook' && phone.url.startsWith('http:'))
      inClear(`channels.${name}`, new URL(phone.url).hostname);
    if (phone.type !== 'ntfy') continue;
    if (isGuessable(phone)) {
      warnings.push(
        `channels.${name}: the topic is guessable, and on ntfy.sh whoever guesses it reads your notifications; use 20 or more random letters and digits`,
      );
    }
    if ((phone.token || phone.login) && phone.server.startsWith('http:'))
      inClear(`channels.${name}`, new URL(phone.server).hostname);
  }
  if (server.tcp) inClear('server.listen', server.tcp.listen.host);
  for (const { name, target } of remotes)
    if (typeof target !== 'string') inClear(`remotes.${name}`, target.host);
  for (const gateway of gateways)
    if (gateway.type === 'http') inClear(`gateways.${gateway.name}`, gateway.listen.host);
  return warnings;
}
