// The bundler and jest both load these files as strings.
declare module '*.xml' {
  const text: string;
  export default text;
}

declare module '*.service' {
  const text: string;
  export default text;
}
