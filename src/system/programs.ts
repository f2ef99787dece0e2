import { accessSync, constants, statSync } from 'node:fs';
import { join } from 'node:path';
import type { Environment } from './paths.js';

export function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** Every executable that the name stands for, in the order of `PATH`. */
export function findPrograms(name: string, env: Environment): string[] {
  const folders = (env.PATH ?? '/usr/local/bin:/usr/bin:/bin').split(':').filter(Boolean);
  return (name.includes('/') ? [name] : folders.map((folder) => join(folder, name))).filter(isExecutable);
}
