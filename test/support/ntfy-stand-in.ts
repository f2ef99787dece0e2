import { randomBytes } from 'node:crypto';

// ntfy's publishing and subscribing, with its limits. `modern` is a server of 2.28 or later; otherwise 2.13.

const TOPIC = /^[\w-]{1,64}$/;
const bytes = (text) => Buffer.byteLength(text);
const decodeWords = (text = '') =>
  text.replace(/=\?UTF-8\?B\?([^?]*)\?=/gi, (_, word) => Buffer.from(word, 'base64').toString());

class Refusal extends Error {
  constructor(public code) {
    super(`refused with ${code}`);
  }
}

function refuseIf(condition, code) {
  if (condition) throw new Refusal(code);
}

export function ntfyStandIn({
  modern,
  uploads = false,
  burst = Infinity,
  quota = Infinity,
  token = undefined,
}) {
  const cache = [];
  const subscribers = new Set();
  let allowance = burst;
  let refilledAt = Date.now();

  function publish(fields) {
    refuseIf(quota-- <= 0, 42908);
    const message = {
      id: randomBytes(6).toString('hex'),
      time: Math.floor(Date.now() / 1000),
      event: 'message',
      ...fields,
    };
    cache.push(message);
    for (const subscriber of subscribers) subscriber(message);
    return message;
  }

  function publishMessage(
    { topic, message = '', title, tags = [], priority, click, actions, sequence_id },
    attachment?,
  ) {
    title = decodeWords(title).trim();
    tags = decodeWords(tags.join())
      .split(',')
      .map((tag) => tag.trim())
      .filter(Boolean);
    refuseIf(!TOPIC.test(topic), 40009);
    refuseIf(priority !== undefined && ![1, 2, 3, 4, 5].includes(priority), 40007);
    refuseIf(actions && (actions.length > 3 || actions.some(({ label, url }) => !label || !url)), 40018);
    refuseIf(modern && bytes(title) > 1024, 40057);
    refuseIf(modern && bytes(tags.join('')) > 512, 40058);
    refuseIf(modern && sequence_id !== undefined && !TOPIC.test(sequence_id), 40049);
    if (!attachment && bytes(message) >= 4096)
      [attachment, message] = [{ name: 'attachment.txt' }, 'You received a file: attachment.txt'];
    refuseIf(attachment && !uploads, 40014);
    const text = message.trim() || 'triggered';
    const echoed = modern ? sequence_id : undefined;
    return publish({
      topic,
      title,
      message: text,
      tags,
      priority,
      click: click && decodeWords(click),
      actions,
      attachment,
      sequence_id: echoed,
    });
  }

  function publishByHeaders(topic, headers, body) {
    const header = (name) => headers[`x-${name}`] && decodeWords(headers[`x-${name}`]);
    const type = body.toString('latin1', 1, 4) === 'PNG' ? 'image/png' : 'application/octet-stream';
    const attachment = header('filename') && { name: header('filename'), type, size: body.length };
    return publishMessage(
      {
        topic,
        message: attachment ? header('message')?.replaceAll('\\n', '\n') : body.toString(),
        title: headers['x-title'],
        tags: [headers['x-tags'] ?? ''],
        priority: header('priority') && Number(header('priority')),
        click: headers['x-click'],
        actions: header('actions') && JSON.parse(header('actions')),
        sequence_id: header('sequence-id'),
      },
      attachment,
    );
  }

  function subscribe(topic, since, response, isPoll) {
    refuseIf(since && !/^\d+s$/.test(since), 40008);
    const write = (message) => message.topic === topic && response.write(`${JSON.stringify(message)}\n`);
    if (!isPoll) write({ event: 'open', topic });
    if (since) cache.filter(({ time }) => time >= Date.now() / 1000 - parseInt(since)).forEach(write);
    if (isPoll) return void response.end();
    subscribers.add(write);
    response.on('close', () => subscribers.delete(write));
  }

  function answer({ method, url, headers }, body, response) {
    allowance = Math.min(burst, allowance + (Date.now() - refilledAt) / 5000);
    refilledAt = Date.now();
    refuseIf(allowance < 1, 42901);
    allowance--;
    refuseIf(token && headers.authorization && headers.authorization !== `Bearer ${token}`, 40101);
    refuseIf(token && !headers.authorization, 40301);
    const { pathname, searchParams } = new URL(url, 'http://ntfy');
    const [topic, second, third] = pathname.split('/').slice(1);
    if (method === 'GET' && second === 'json')
      return subscribe(topic, searchParams.get('since'), response, searchParams.has('poll'));
    if (method === 'GET' && second === 'auth') return { success: true };
    refuseIf(method !== 'POST' && method !== 'PUT', 40401);
    if (modern && third === 'clear') return publish({ event: 'message_clear', topic, sequence_id: second });
    refuseIf(second !== undefined, 40401);
    if (topic !== '') return publishByHeaders(topic, headers, body);
    refuseIf(body.length >= 8192, 41303);
    return publishMessage(JSON.parse(body));
  }

  return async (request, response) => {
    const body = Buffer.concat(await request.toArray());
    response.setHeader('Content-Type', 'application/json');
    try {
      const json = answer(request, body, response);
      if (json) response.end(JSON.stringify(json));
    } catch (error) {
      const code = error instanceof Refusal ? error.code : 40024;
      const http = Math.floor(code / 100);
      response.writeHead(http).end(JSON.stringify({ code, http, error: error.message }));
    }
  };
}
