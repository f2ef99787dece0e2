export interface Argument {
  readonly name: string;
  readonly type: string;
  readonly direction: 'in' | 'out';
}

export interface Member {
  readonly name: string;
  /** Its annotations. */
  readonly flags: Readonly<Record<string, string>>;
  readonly args: readonly Argument[];
}

export interface Property {
  readonly name: string;
  readonly type: string;
  readonly access: string;
  readonly flags: Readonly<Record<string, string>>;
}

export interface Interface {
  readonly name: string;
  readonly methods: readonly Member[];
  readonly signals: readonly Member[];
  readonly properties: readonly Property[];
}

export interface Introspection {
  readonly interfaces: readonly Interface[];
  readonly children: readonly string[];
}

export function signatureOf({ args }: Member, direction: 'in' | 'out'): string {
  return args.reduce(
    (signature, arg) => (arg.direction === direction ? signature + arg.type : signature),
    '',
  );
}

export function formatIntrospection({ interfaces, children }: Introspection): string {
  const element = (tag: string, attributes: object, inner: string[] = []): string[] => {
    const pairs = Object.entries(attributes).map(
      ([key, value]) => ` ${key}="${String(value).replaceAll('"', '&quot;')}"`,
    );
    const open = `<${tag}${pairs.join('')}`;
    return inner.length === 0
      ? [`${open}/>`]
      : [`${open}>`, ...inner.map((line) => `  ${line}`), `</${tag}>`];
  };
  const annotations = (flags: Member['flags']): string[] =>
    Object.entries(flags).flatMap(([name, value]) => element('annotation', { name, value }));
  const member = (tag: string, { name, args, flags }: Member): string[] => {
    const shown = args.map((arg) => (tag === 'signal' ? { name: arg.name, type: arg.type } : arg));
    return element(tag, { name }, [...shown.flatMap((arg) => element('arg', arg)), ...annotations(flags)]);
  };
  const lines = element('node', {}, [
    ...interfaces.flatMap(({ name, methods, signals, properties }) =>
      element('interface', { name }, [
        ...methods.flatMap((method) => member('method', method)),
        ...signals.flatMap((signal) => member('signal', signal)),
        ...properties.flatMap(({ flags, ...property }) => element('property', property, annotations(flags))),
      ]),
    ),
    ...children.flatMap((name) => element('node', { name })),
  ]);
  return `${lines.join('\n')}\n`;
}

/** Everything in either; where both define a member, `first` wins. */
export function mergeIntrospection(first: Introspection, second: Introspection): Introspection {
  const union = <T extends { name: string }>(ours: readonly T[], theirs: readonly T[] = []): T[] => [
    ...ours,
    ...theirs.filter(({ name }) => !ours.some((item) => item.name === name)),
  ];
  const merged = first.interfaces.map(({ name, methods, signals, properties }) => {
    const other = second.interfaces.find((item) => item.name === name);
    return {
      name,
      methods: union(methods, other?.methods),
      signals: union(signals, other?.signals),
      properties: union(properties, other?.properties),
    };
  });
  return {
    interfaces: union(merged, second.interfaces),
    children: [...new Set([...first.children, ...second.children])],
  };
}
