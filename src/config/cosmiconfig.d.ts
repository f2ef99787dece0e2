// The class behind cosmiconfigSync(), which the package's own types leave out.
import type { CosmiconfigResult, OptionsSync } from 'cosmiconfig';

declare module 'cosmiconfig/dist/ExplorerSync.js' {
  export class ExplorerSync {
    constructor(options: Partial<OptionsSync>);
    load(file: string): CosmiconfigResult;
  }
}
