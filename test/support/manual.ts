import { readdirSync, readFileSync } from 'node:fs';

export const PAGES = ['README.md', ...readdirSync('docs').map((name) => `docs/${name}`)].filter((name) =>
  name.endsWith('.md'),
);

export const blockAfter = (page, heading) =>
  new RegExp(`# ${heading}\\n[^]*?\`\`\`\\w+\\n([^]*?)\`\`\``).exec(readFileSync(page, 'utf8'))[1];
export const recipe = (heading) => blockAfter('docs/asking.md', heading);
