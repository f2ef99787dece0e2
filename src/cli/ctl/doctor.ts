import { examine } from '../../install/doctor.js';
import { say, sayJson } from './output.js';

/** @returns 1 if there is a problem */
export async function doctor(json: boolean): Promise<number> {
  const findings = await examine();
  if (json) sayJson(findings);
  for (const { check, result, message, remedy } of json ? [] : findings) {
    say(`${result.padEnd(8)}${check}: ${message}`);
    if (remedy) say(`        → ${remedy}`);
  }
  return Number(findings.some(({ result }) => result === 'problem'));
}
