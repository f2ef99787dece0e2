// Preloaded into notify-relayctl. Its FAIL_AT-th change to a file in the home fails, or is its last, as FAIL_HOW says.
const fs = process.getBuiltinModule('node:fs');

const { FAIL_AT, FAIL_HOW, HOME } = process.env;
delete process.env.NODE_OPTIONS;
let count = 0;
let isInside = false;
for (const name of ['link', 'mkdir', 'rename', 'rm', 'rmdir', 'symlink', 'unlink', 'writeFile']) {
  const real = fs[`${name}Sync`];
  fs[`${name}Sync`] = (...args) => {
    const path = String(args[name === 'symlink' ? 1 : 0]);
    if (isInside || !path.startsWith(HOME)) return real(...args);
    isInside = true;
    try {
      if (++count !== Number(FAIL_AT)) return real(...args);
      if (name === 'writeFile') real(path, '');
      fs.writeSync(2, `struck ${name}\n`);
      if (FAIL_HOW === 'kill') process.kill(process.pid, 'SIGKILL');
      throw Object.assign(new Error('EIO: i/o error'), { code: 'EIO' });
    } finally {
      isInside = false;
    }
  };
}
process.getBuiltinModule('node:module').syncBuiltinESMExports();
