/** Made by demo-plugin.ts: where the page fetches the demo from. */
declare module 'virtual:demo' {
  export const kernelUrl: string;
  export const diskUrl: string;
  export const symbolsUrl: string;
  export const sourcesUrl: string;
}
