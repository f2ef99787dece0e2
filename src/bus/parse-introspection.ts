// Apart from the rest, so that the XML parser is loaded only once another program's XML has to be read.
import { XMLParser } from 'fast-xml-parser';
import type { Introspection, Member } from './introspection.js';

type Element = { readonly $?: Readonly<Record<string, string>> } & {
  readonly [
    tag in 'node' | 'interface' | 'method' | 'signal' | 'property' | 'arg' | 'annotation'
  ]?: Element[];
};

export function parseIntrospection(xml: string): Introspection {
  const parser = new XMLParser({
    ignoreAttributes: false,
    attributesGroupName: '$',
    attributeNamePrefix: '',
    processEntities: false,
    isArray: (_name, _path, _leaf, isAttribute) => !isAttribute,
  });
  const root = (parser.parse(xml.replace(/<!DOCTYPE[^>]*>/, '')) as Element).node?.[0] ?? {};
  const nameOf = (element: Element): string => element.$?.name ?? '';
  const flagsOf = ({ annotation = [] }: Element): Record<string, string> =>
    Object.fromEntries(annotation.map((item) => [nameOf(item), item.$?.value ?? '']));
  const member = (element: Element, usual: 'in' | 'out'): Member => ({
    name: nameOf(element),
    flags: flagsOf(element),
    args: (element.arg ?? []).map(({ $ }, index) => ({
      name: $?.name ?? `arg${index}`,
      type: $?.type ?? '',
      direction: ($?.direction ?? usual) === 'out' ? 'out' : 'in',
    })),
  });
  return {
    children: (root.node ?? []).map(nameOf),
    interfaces: (root.interface ?? []).map((element) => ({
      name: nameOf(element),
      methods: (element.method ?? []).map((method) => member(method, 'in')),
      signals: (element.signal ?? []).map((signal) => member(signal, 'out')),
      properties: (element.property ?? []).map((property) => ({
        name: nameOf(property),
        type: property.$?.type ?? '',
        access: property.$?.access ?? 'read',
        flags: flagsOf(property),
      })),
    })),
  };
}
