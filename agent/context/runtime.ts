import type { Config } from '../config/index.ts'
import type { BeanRegistry } from '../scopes/bean-registry.ts'
import type { Codec } from '../scopes/codec/codec.ts'
import type { LeaseKeeper } from '../scopes/lease-keeper.ts'
import type { LockMode } from '../scopes/load.ts'
import type { RequestContext } from '../scopes/request-context.ts'
import type { StoreWatch } from '../scopes/store-watch.ts'
import type { Store } from '../stores/store.ts'
import { messageOf, ScopelensError } from './errors.ts'
import { EventBus } from './event-bus.ts'
import type { HttpRequest } from './http-request.ts'
import type { Logger } from './logger.ts'
import { Roster } from './roster.ts'
import type { CookieSettings, Limits } from './settings.ts'

/** An optional module, for `createAgent({ plugins })`. Only this package's modules implement it. */
export interface Plugin {
  readonly name: string
  /** @internal */
  install(runtime: Runtime): void
}

export interface Reply {
  readonly status: number
  readonly headers?: Readonly<Record<string, string>>
  readonly body?: string | AsyncIterable<string>
}

/** Answers, in place of the app, a request to any of its URLs that names it in `X-Scopelens-Action`. */
export interface Action {
  readonly lock: LockMode
  /** Whether it also answers this request, which cannot carry the header: a script tag, a link. */
  claims?(http: HttpRequest): boolean
  /** The method of the requests that `claims` is asked about. GET, with HEAD, unless given. */
  readonly method?: string
  run(context: RequestContext): Promise<Reply>
}

export interface Hooks {
  /** Before the load. A throw refuses the request. */
  readonly opening: ((context: RequestContext) => void)[]
  /** After the load, in order, and also when the conversation is gone or busy. A failure refuses the request. */
  readonly loaded: ((context: RequestContext) => Promise<void> | undefined)[]
  /** Just before changes are encoded for the response. A throw fails the commit. */
  readonly committing: ((context: RequestContext) => void)[]
  /** When the agent starts to close: stop making new work. */
  readonly stopping: (() => unknown)[]
  /** When requests have drained, before the store closes. */
  readonly closing: (() => unknown)[]
}

export interface RuntimeParts {
  readonly config: Config<string>
  readonly store: Store
  readonly limits: Limits
  readonly cookie: CookieSettings
  readonly logger: Logger
  readonly codec: Codec
  readonly beans: BeanRegistry
  readonly leases: LeaseKeeper
  readonly storeWatch: StoreWatch
  readonly now: () => number
}

/** One agent's insides, shared by the subsystems and hidden from apps. */
export interface Runtime extends RuntimeParts {
  readonly events: EventBus
  readonly hooks: Hooks
  readonly actions: Map<string, Action>
  /** Each module's own state for this agent, under a key that the module keeps. */
  readonly services: Map<object | symbol, unknown>
  /** Every store in use. The agent sweeps and closes them all. */
  readonly stores: Set<Store>
  /** The requests and runs that have not closed. */
  readonly contexts: Roster<RequestContext>
  /** Work without a caller, which `agent.close()` waits for. */
  readonly background: Roster<Promise<void>>
  closed: boolean
  /** Logs a problem and publishes it. The message names the cause and the remedy. */
  report(code: string, message: string, context?: RequestContext, error?: unknown): void
  /** Lets work finish by itself. A failure is reported. */
  detach(work: Promise<unknown>): void
}

export function createRuntime(parts: RuntimeParts): Runtime {
  const runtime: Runtime = {
    ...parts,
    events: new EventBus(parts.now, (type, error) => {
      const message = `A listener for '${type}' failed: ${messageOf(error)}. Catch errors inside the listener.`
      if (type === 'problem') parts.logger.error({ code: 'CALLBACK_FAILED', err: error }, message)
      else runtime.report('CALLBACK_FAILED', message, undefined, error)
    }),
    hooks: { opening: [], loaded: [], committing: [], stopping: [], closing: [] },
    actions: new Map(),
    services: new Map(),
    stores: new Set(),
    contexts: new Roster(),
    background: new Roster(),
    closed: false,
    report(code, message, context, error) {
      const details = { code, requestId: context?.id }
      if (error === undefined) parts.logger.warn(details, message)
      else parts.logger.error({ ...details, err: error }, message)
      runtime.events.emit('problem', { code, message }, context)
    },
    detach(work) {
      const finish = (): void => runtime.background.remove(place)
      const tracked: Promise<void> = work.then(finish, (error: unknown) => {
        finish()
        runtime.report(error instanceof ScopelensError ? error.code : 'CALLBACK_FAILED', messageOf(error))
      })
      const place = runtime.background.add(tracked)
    },
  }
  return runtime
}

/** Takes a store into use, once. */
export function useStore(runtime: Runtime, store: Store): void {
  if (runtime.stores.has(store)) return
  store.open?.({
    production: runtime.config.stage === 'Production',
    report: (code, message) => runtime.report(code, message),
  })
  runtime.stores.add(store)
}

const runtimes = new WeakMap<object, Runtime>()

export function attachRuntime(agent: object, runtime: Runtime): void {
  runtimes.set(agent, runtime)
}

export function runtimeOf(agent: object): Runtime {
  const runtime = runtimes.get(agent)
  if (runtime !== undefined) return runtime
  throw new ScopelensError(
    'INVALID_OPTION',
    'This is not a Scopelens agent. Pass what createAgent() returned, as in app.use(middleware(agent)).',
  )
}
