import { readFileSync } from 'node:fs';
import { parse } from 'jsonc-parser';
import { serve } from './ntfy.js';

/** The channel that the manual gives under this heading. */
export function documented(heading) {
  const [, text] = new RegExp(`### ${heading}\\n[^#]*?\`\`\`jsonc\\n([^]*?)\`\`\``).exec(
    readFileSync('docs/phone.md', 'utf8'),
  );
  return Object.values(parse(text).channels)[0];
}

const fits = (text, most) => typeof text === 'string' && text.trim() !== '' && text.length <= most;
const json = (status, body) => [status, { 'Content-Type': 'application/json' }, JSON.stringify(body)];
const ENTITIES = { amp: '&', lt: '<', gt: '>' };

/** Each gives what a reader would see, with markup and mentions in ⟦⟧, and its answer; or only its refusal. */
export const SERVICES = {
  Slack: {
    path: '/services/T0/B0/SECRET',
    gapMs: 1000,
    take({ text, mrkdwn }) {
      if (!fits(text, 4000)) return { answer: [400, {}, 'no_text'] };
      const marked = text.replace(mrkdwn === false ? /<.*?>/g : /<.*?>|\*.+?\*|_.+?_/g, '⟦$&⟧');
      return {
        shown: marked.replace(/&(amp|lt|gt);/g, (_, name) => ENTITIES[name]),
        answer: [200, { 'Content-Type': 'text/html' }, 'ok'],
      };
    },
  },
  Discord: {
    path: '/api/webhooks/1/SECRET?wait=true',
    gapMs: 400,
    take({ content, allowed_mentions }) {
      if (!fits(content, 2000)) return { answer: json(400, { code: 50035 }) };
      const markup = allowed_mentions?.parse?.length === 0 ? /https?:\S+|\\[^\w\s]|\\_|[*_~`|<[#]/g : /@/g;
      const shown = content.replace(markup, (found) =>
        found.startsWith('http') ? found : found[0] === '\\' ? found[1] : `⟦${found}⟧`,
      );
      return { shown, answer: json(200, { id: '1' }) };
    },
  },
  Telegram: {
    path: '/botSECRET/sendMessage',
    gapMs: 1000,
    take: ({ chat_id, text, parse_mode }) =>
      chat_id && fits(text, 4096) && !parse_mode
        ? { shown: text, answer: json(200, { ok: true }) }
        : { answer: json(400, { ok: false }) },
  },
  Gotify: {
    path: '/message',
    take: ({ title, message, priority }, headers) =>
      headers['x-gotify-key'] === 'APP_TOKEN' && fits(message, Infinity) && Number.isInteger(priority)
        ? { shown: `${title}\n${message}`, answer: json(200, { id: 1 }) }
        : { answer: json(400, { errorCode: 400 }) },
  },
  'Home Assistant': {
    path: '/api/webhook/SECRET',
    take: ({ title, message }) => ({ shown: `${title}\n${message}`, answer: [200, {}, ''] }),
  },
};

/** A webhook service on loopback, which enforces its limits of size and rate. */
export async function startService({ path, gapMs = 0, take }) {
  const service = { shown: [], statuses: [], fault: undefined };
  let lastAt = -Infinity;
  const judge = ({ url, headers }, body) => {
    if (service.fault) return service.fault;
    if (url !== path) return json(404, {});
    if (headers['content-type'] !== 'application/json') return json(400, {});
    if (Date.now() - lastAt < gapMs) return [429, { 'Retry-After': '1' }, '{}'];
    const { shown, answer } = take(JSON.parse(body), headers);
    if (shown !== undefined) service.shown.push(shown);
    lastAt = Date.now();
    return answer;
  };
  const port = await serve(async (request, response) => {
    const [status, headers, body] = judge(request, Buffer.concat(await request.toArray()));
    service.statuses.push([status, Date.now()]);
    response.writeHead(status, headers).end(body);
  });
  return Object.assign(service, { url: `http://127.0.0.1:${port}${path}` });
}
