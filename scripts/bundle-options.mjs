/** How esbuild turns the sources into something that Node runs. */
export const bundleOptions = {
  bundle: true,
  platform: 'node',
  target: 'node20',
  format: 'esm',
  // jsonc-parser's `main` is a UMD file that cannot be bundled.
  mainFields: ['module', 'main'],
  // cosmiconfig names it for configurations in TypeScript, which the relay refuses.
  external: ['typescript'],
  loader: { '.service': 'text', '.sh': 'text' },
  banner: { js: "import{createRequire as __r}from'node:module';const require=__r(import.meta.url);" },
  logLevel: 'warning',
};
