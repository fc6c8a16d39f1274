import { type Config, createConfig } from './config/index.ts'
import { attachConfig } from './config/internals.ts'
import { peekFrame } from './context/ambient.ts'
import { messageOf } from './context/errors.ts'
import type { AgentEvent, AgentEvents } from './context/events.ts'
import { consoleLogger, type Logger } from './context/logger.ts'
import { checkOptionNames } from './context/options.ts'
import { attachRuntime, createRuntime, type Plugin, type Runtime, useStore } from './context/runtime.ts'
import { type CookieOptions, type LimitOptions, readCookieSettings, readLimits } from './context/settings.ts'
import { closePostponed } from './conversation/handle.ts'
import { type RunOptions, runInScopes } from './run.ts'
import { BeanRegistry, type ScopeInterceptors } from './scopes/bean-registry.ts'
import { Codec, type StorableTypes } from './scopes/codec/codec.ts'
import { LeaseKeeper } from './scopes/lease-keeper.ts'
import type { RequestContext } from './scopes/request-context.ts'
import { StoreWatch } from './scopes/store-watch.ts'
import { startSweeper } from './scopes/sweeper.ts'
import { installSecurity, type SecurityOptions } from './security/install.ts'
import { shutDown } from './shutdown.ts'
import { memoryStore } from './stores/memory/index.ts'
import type { Store } from './stores/store.ts'

export interface AgentOptions extends LimitOptions {
  /** The memory store by default. */
  store?: Store
  /** `createConfig()` by default. */
  config?: Config<string>
  security?: SecurityOptions
  /** Classes whose instances may be stored inside beans. */
  types?: StorableTypes
  plugins?: readonly Plugin[]
  cookie?: CookieOptions
  /** The console by default. A pino logger fits. */
  logger?: Logger
  /** Interceptors for every bean of a scope. They run outside the bean's own. */
  interceptors?: ScopeInterceptors
  /** The time in milliseconds, by which state idles. `Date.now` by default. */
  clock?: () => number
}

export interface Agent {
  readonly config: Config<string>
  /**
   * Runs `fn` with scopes of its own, as for a job or a message. Its changes are committed if it succeeds. Unless it
   * enters or starts a session, its session and conversation beans last only as long as the run.
   *
   * @example
   * await agent.run(() => cart.add('tea'), { session: job.session, conversation: job.cid })
   */
  run<Result>(fn: () => Result, options?: RunOptions): Promise<Awaited<Result>>
  /** Observes the agent. Gives the function that stops it. A listener that fails is reported and stops no other. */
  on<Type extends keyof AgentEvents>(type: Type, listener: (event: AgentEvent<Type>) => unknown): () => void
  /** Lets running requests commit, frees their locks, destroys the application beans and closes the store. */
  close(): Promise<void>
}

const OPTIONS = ['store', 'config', 'security', 'types', 'plugins', 'cookie', 'logger', 'interceptors', 'clock']

export function createAgent(options: AgentOptions = {}): Agent {
  const config = options.config ?? createConfig()
  const limits = readLimits(options, config)
  checkOptionNames('createAgent()', options, [...OPTIONS, ...Object.keys(limits)])
  const runtime = createRuntime({
    config,
    limits,
    store: options.store ?? memoryStore(),
    cookie: readCookieSettings(options.cookie ?? {}, config),
    logger: options.logger ?? consoleLogger,
    codec: new Codec(options.types ?? [], limits),
    beans: new BeanRegistry(config, options.interceptors ?? {}),
    leases: new LeaseKeeper(limits.lockLease),
    storeWatch: new StoreWatch(limits.storeTimeout),
    now: options.clock ?? (() => Date.now()),
  })
  let closing: Promise<void> | undefined
  const agent: Agent = {
    config,
    run: (fn, runOptions) => runInScopes(runtime, () => fn(), runOptions),
    on: (type, listener) => runtime.events.on(type, (event) => listener(event)),
    close() {
      closing ??= shutDown(runtime)
      return closing
    },
  }
  attachRuntime(agent, runtime)
  runtime.hooks.committing.push(closePostponed)
  installSecurity(runtime, options.security)
  for (const plugin of options.plugins ?? []) plugin.install(runtime)
  useStore(runtime, runtime.store)
  runtime.hooks.closing.push(followConfig(runtime))
  runtime.hooks.stopping.push(startSweeper(runtime))
  judgeExclusions(runtime)
  return agent
}

/** Lists the excluded beans from the start. A faulty rule only warns here, as its bean may be another agent's. */
function judgeExclusions(runtime: Runtime): void {
  for (const definition of runtime.beans.all()) {
    try {
      runtime.beans.exclusionOf(definition)
    } catch (error) {
      runtime.report('INVALID_OPTION', `Bean "${definition.name}" cannot be used: ${messageOf(error)}`)
    }
  }
}

/** Gives each request one snapshot of the config, and passes on what it reads and what goes wrong. */
function followConfig(runtime: Runtime): () => void {
  const scope = (): RequestContext | undefined => {
    const context = peekFrame()?.context
    return context?.runtime === runtime && context.phase !== 'closed' ? context : undefined
  }
  return attachConfig(runtime.config, {
    scope,
    onRead(key) {
      if (runtime.events.wants('config:read')) runtime.events.emit('config:read', { key }, scope())
    },
    onProblem: (code, message) => runtime.report(code, message, scope()),
  })
}
