import { readFileSync } from 'node:fs';
import { asks, listed } from '../support/asking.js';
import { writeFile } from '../support/machine.js';
import { headless } from '../support/scenes.js';
import { withSystemd } from '../support/systemd.js';
import { eventually, waitFor } from '../support/wait.js';

const blockAfter = (page, heading) =>
  new RegExp(`# ${heading}\\n[^]*?\`\`\`\\w+\\n([^]*?)\`\`\``).exec(readFileSync(page, 'utf8'))[1];
const recipe = (heading) => blockAfter('docs/asking.md', heading);

const answers = async (machine, summary, text) =>
  machine.ctl('answer', String((await listed(machine, summary)).id), text);

async function withDeploy() {
  const machine = (await headless()).putOnPath();
  writeFile(machine.path('deploy'), '#!/bin/sh\necho deployed "$@"\n', 0o755);
  return machine;
}

test("the README's three lines do what they say", async () => {
  const machine = await withDeploy();
  writeFile(machine.path('bin/make'), '#!/bin/sh\necho made "$@"\n', 0o755);
  const script = machine.spawn('sh', ['-c', `${blockAfter('README.md', 'notify-relay')}echo "$branch"`]);
  await answers(machine, 'Deploy build 214?', 'yes');
  await answers(machine, 'Which branch?', 'main');
  expect([await script.exited, script.stdout]).toEqual([0, 'Yes\ndeployed\nmade -j8\nmain\n']);
  expect((await machine.list('GetHistory')).at(-1).summary).toBe('make finished');
});

test.each([
  [['staging'], 'deployed staging\n'],
  [['production', 'yes'], 'deployed production\n'],
  [['production', 'no'], ''],
])('the deploy gate, answered %j', async ([target, really], deployed) => {
  const machine = await withDeploy();
  const script = machine.spawn('sh', ['-c', recipe('A deploy gate')]);
  await answers(machine, 'Deploy build 214 where?', target);
  if (really) await answers(machine, 'Really to production?', really);
  await script.exited;
  expect(script.stdout.replace(/^(Yes|No)\n/, '')).toBe(deployed);
});

test('a unit that has failed is restarted at a yes', async () => {
  const machine = (await withSystemd(false)).putOnPath();
  const [units, runs] = [machine.path('home/.config/systemd/user'), machine.path('runs')];
  writeFile(`${units}/ask-restart@.service`, recipe('A systemd unit that has failed'));
  const failsOnce = `ExecStart=sh -c 'echo >>${runs}; [ $$(wc -l <${runs}) = 2 ]'`;
  writeFile(`${units}/backup.service`, `[Unit]\nOnFailure=ask-restart@%n.service\n[Service]\n${failsOnce}\n`);
  await machine.ctl('install');
  await machine.systemctl('set-environment', `PATH=${machine.env.PATH}`);
  await machine.systemctl('start', 'backup');
  await answers(machine, 'backup.service has failed. Restart it?', 'yes');
  await waitFor(() => readFileSync(runs, 'utf8') === '\n\n');
});

test("the status bar's count follows the questions", async () => {
  const machine = await headless();
  const bar = machine.spawn('sh', ['-c', recipe('A count for a status bar')]);
  await bar.says(/^0\n/);
  asks(machine, 'Deploy?');
  await bar.says(/1\n/);
  await answers(machine, 'Deploy?', 'no');
  await eventually(() => expect(bar.stdout).toBe('0\n1\n0\n'));
});
