import { appendFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { onlyId } from '../../src/core/delivery/stored.js';
import { FileJournal } from '../../src/store/journal.js';
import { Problems } from '../../src/util/problems.js';
import { notification, quietLog } from '../support/fakes.js';
import { tempDir } from '../support/machine.js';
import { sleep } from '../support/wait.js';

test('the journal stays small, and gives the next relay what was not struck, whatever lies between', async () => {
  const path = join(tempDir(), 'in-flight');
  const journal = new FileJournal(path, new Problems(quietLog));
  const note = (id, body = '') =>
    journal.note({ notification: notification({ id, body }), phones: [], onHold: false, ended: false });
  note(1);
  for (let id = 100; id < 200; id++) {
    note(id, 'x'.repeat(100_000));
    await sleep(0);
    journal.strike(id);
  }
  await sleep(0);
  appendFileSync(path, '{"format":1,"id":9,"ui\n');
  note(2);
  journal.note(onlyId(3, 'run-3', 'bus'));
  await sleep(0);
  const left = new FileJournal(path, new Problems(quietLog)).start().map((entry) => entry.notification.id);
  expect([left, statSync(path).size < 2 ** 21]).toEqual([[1, 2, 3], true]);
  journal.stop();
});
