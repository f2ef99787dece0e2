import { answers, asks } from '../support/asking.js';
import { writeFile } from '../support/machine.js';
import { blockAfter, recipe } from '../support/manual.js';
import { headless } from '../support/scenes.js';
import { eventually } from '../support/wait.js';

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

test("the status bar's count follows the questions", async () => {
  const machine = await headless();
  const bar = machine.spawn('sh', ['-c', recipe('A count for a status bar')]);
  await bar.says(/^0\n/);
  asks(machine, 'Deploy?');
  await bar.says(/1\n/);
  await answers(machine, 'Deploy?', 'no');
  await eventually(() => expect(bar.stdout).toBe('0\n1\n0\n'));
});
