import { connect } from 'node:net';
import { freePort, writeFile } from './machine.js';
import { waitFor } from './wait.js';

const listens = (port) =>
  waitFor(
    () =>
      new Promise((done, fail) =>
        connect(port, '127.0.0.1')
          .on('error', fail)
          .on('connect', function () {
            done(this.destroy());
          }),
      ),
  );

/** The real nginx in front of `upstream`, with its default buffering. `directives` go into its server block. */
export async function startNginx(machine, upstream, directives = '', isSecure = false) {
  const port = await freePort();
  const [key, certificate] = ['server.key', 'server.pem'].map((name) => machine.path(name));
  if (isSecure) {
    const names = ['-subj', '/CN=home', '-addext', 'subjectAltName=IP:127.0.0.1'];
    await machine.output(
      'openssl',
      'req',
      '-x509',
      '-newkey',
      'rsa:2048',
      '-nodes',
      '-keyout',
      key,
      '-out',
      certificate,
      ...names,
    );
  }
  const temporaries = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path ${machine.path(name)};`,
  );
  const config = `daemon off; master_process off; pid ${machine.path('nginx.pid')}; events {}
    http { access_log off; ${temporaries.join(' ')}
      server { listen 127.0.0.1:${port} ${isSecure ? `ssl; ssl_certificate ${certificate}; ssl_certificate_key ${key}` : ''};
        ${directives} location / { proxy_pass ${upstream}; } } }`;
  machine.spawn('nginx', ['-e', 'stderr', '-c', writeFile(machine.path('nginx.conf'), config)]);
  await listens(port);
  return { url: `${isSecure ? 'https' : 'http'}://127.0.0.1:${port}`, certificate };
}

/** The real tinyproxy, which wants the user `me` with the password `secret`, and logs to its standard output. */
export async function startTinyproxy(machine) {
  const port = await freePort();
  const config = `Port ${port}\nListen 127.0.0.1\nTimeout 600\nBasicAuth me secret\nLogLevel Connect\n`;
  const program = machine.spawn('stdbuf', [
    '-oL',
    'tinyproxy',
    '-d',
    '-c',
    writeFile(machine.path('tinyproxy.conf'), config),
  ]);
  await listens(port);
  return Object.assign(program, { url: `http://me:secret@127.0.0.1:${port}` });
}
