// The bundler and jest both load these files as strings.
declare module '*.service' {
  const text: string;
  export default text;
}

declare module '*.sh' {
  const text: string;
  export default text;
}
