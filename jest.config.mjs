const common = {
  transform: {
    '\\.(ts|m?js)$': ['@swc/jest', { jsc: { target: 'es2022' } }],
    '\\.(service|sh)$': '<rootDir>/test/support/text-transform.mjs',
  },
  // These packages come only as ES modules, and dbus-next's is the one that is patched.
  transformIgnorePatterns: [
    '/node_modules/(?!dbus-next|.*proxy-|agent-base|uqr|@decimalturn|entities|@noble|@peculiar|asn1js|pvtsutils|pvutils)',
  ],
  moduleNameMapper: {
    '^dbus-next$': '<rootDir>/node_modules/dbus-next/dist/index.mjs',
    '^(\\.{1,2}/.*)\\.js$': ['$1.js', '$1.ts'],
  },
  setupFilesAfterEnv: ['<rootDir>/test/support/setup.ts'],
};

export default {
  testTimeout: 90_000,
  // Most tests wait on other processes, so even a small machine gains from a second worker.
  maxWorkers: 2,
  projects: [
    {
      ...common,
      displayName: 'main',
      testMatch: ['<rootDir>/test/**/*.test.ts'],
      testPathIgnorePatterns: ['/test/shells/', '/test/root/'],
    },
    { ...common, displayName: 'root', testMatch: ['<rootDir>/test/root/*.test.ts'] },
    { ...common, displayName: 'shells', testMatch: ['<rootDir>/test/shells/*.test.ts'] },
  ],
};
