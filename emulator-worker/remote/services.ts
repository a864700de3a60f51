/** The worker's half of each panel that is not open at the start. Each is fetched when it is first asked for. */
import type { Bench, Service } from './bench.ts';

const MODULES = {
  debugger: () => import('./services/debugger.ts'),
  devices: () => import('./services/devices.ts'),
  memory: () => import('./services/memory.ts'),
  past: () => import('./services/past.ts'),
  tables: () => import('./services/tables.ts'),
  tlb: () => import('./services/tlb.ts'),
} as const;

type ServiceName = keyof typeof MODULES;
type Services = {
  [Name in ServiceName]: Awaited<ReturnType<Awaited<ReturnType<(typeof MODULES)[Name]>>['serve']>>;
};

type Entries<Kind extends keyof Service> = {
  [Name in ServiceName]: {
    [Member in keyof Services[Name][Kind] & string]: [`${Name}.${Member}`, Services[Name][Kind][Member]];
  }[keyof Services[Name][Kind] & string];
}[ServiceName];

/** Every service's views or commands, by names such as `tables.descriptors`. */
export type Offered<Kind extends keyof Service> = { [Entry in Entries<Kind> as Entry[0]]: Entry[1] };
export type RequestOf<Call> = Call extends (...request: infer List) => unknown ? List[0] : never;
export type ResultOf<Call> = Call extends (request: never) => infer Result ? Awaited<Result> : never;

export class ServiceLoader {
  private readonly bench: Bench;
  private readonly started = new Map<string, Promise<Service>>();

  constructor(bench: Bench) {
    this.bench = bench;
  }

  async find(kind: keyof Service, fullName: string): Promise<(request: unknown) => unknown> {
    const [name, member] = fullName.split('.');
    const service = await this.start(name as ServiceName);
    return (request) => service[kind][member](request as never);
  }

  private start(name: ServiceName): Promise<Service> {
    const service = this.started.get(name) ?? MODULES[name]().then<Service>(({ serve }) => serve(this.bench));
    this.started.set(name, service);
    // A download that failed is tried again next time.
    service.catch(() => this.started.delete(name));
    return service;
  }
}
