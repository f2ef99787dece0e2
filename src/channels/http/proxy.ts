import type { RequestOptions } from 'node:https';
import { checkServerIdentity } from 'node:tls';
import { HttpProxyAgent } from 'http-proxy-agent';
import { HttpsProxyAgent } from 'https-proxy-agent';
import { getProxyForUrl } from 'proxy-from-env';
import { lookup } from '../../system/look-up.js';

/** What a request needs in order to go through a proxy. Nothing, where `env` names none for this address. */
export function throughProxy(url: string, proxy: string, ca: string[] | undefined): RequestOptions {
  const address = proxy === 'env' ? getProxyForUrl(url) : proxy;
  if (address === '') return {};
  if (!url.startsWith('https:')) return { agent: new HttpProxyAgent(address, { ca, lookup }) };
  const host = new URL(url).hostname.replace(/^\[|\]$/g, '');
  return {
    agent: new HttpsProxyAgent(address, { ca, lookup }),
    // For a server that is given by its IP address, the agent would check the certificate against another name.
    checkServerIdentity: (_, certificate) => checkServerIdentity(host, certificate),
  };
}
