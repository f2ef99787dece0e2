// The start of each program in dist/. Node 20 keeps no compiled code for modules, and compiling is a third of a start, so
// this runs the chunks from V8's cache. V8 refuses a cache that another version has made, and then compiles as usual.
const { readFileSync, realpathSync } = process.getBuiltinModule('node:fs');
const { Script } = process.getBuiltinModule('node:vm');

const dist = realpathSync(process.argv[1]).replace(/[^/]*$/, '');
const modules = new Map();

function cacheOf(file) {
  try {
    return readFileSync(`${file}.cache`);
  } catch {
    return undefined;
  }
}

function load(name) {
  if (!name.startsWith('./')) return process.getBuiltinModule(name) ?? notBundled(name);
  if (!modules.has(name)) {
    const [module, file] = [{ exports: {} }, dist + name.slice(2)];
    const script = new Script(readFileSync(file, 'latin1'), { filename: file, cachedData: cacheOf(file) });
    modules.set(name, module);
    script.runInThisContext()(module, module.exports, load, `file://${encodeURI(file)}`);
  }
  return modules.get(name).exports;
}

function notBundled(name) {
  throw Object.assign(new Error(`Cannot find module '${name}'`), { code: 'MODULE_NOT_FOUND' });
}

load('./MAIN');
