import { currentContext, currentFrame, type Frame } from '../context/ambient.ts'
import { type Duration, toMillis } from '../context/duration.ts'
import { ScopelensError } from '../context/errors.ts'
import { sessionIdFor } from '../context/ids.ts'
import { type Plugin, type Runtime, useStore } from '../context/runtime.ts'
import { inspection, type TableHead } from '../context/tables.ts'
import { isThenable } from '../context/thenable.ts'
import type { Bag } from '../scopes/bag.ts'
import type { CustomScope } from '../scopes/definition.ts'
import { loadUnit } from '../scopes/load.ts'
import type { RequestContext } from '../scopes/request-context.ts'
import { onUserChange } from '../scopes/user-change.ts'
import { ROOT, type Store } from '../stores/store.ts'
import { type KeySource, keySourceOf } from './key-source.ts'
import { type KeyedContext, OpenContext } from './keyed-context.ts'
import { registerScope } from './scope-registry.ts'

type Key = string | number
type Resolved = Key | null | undefined

export interface ScopeOptions {
  /** Gives the key of a request or run, before its handler and after a login or logout. With none it is not active. */
  key?: (source: KeySource) => Resolved | PromiseLike<Resolved>
  /** The agent's store by default. */
  store?: Store
  /** The idle time after which a context ends. The agent's `sessionTimeout` by default. */
  timeout?: Duration
  /** Whether requests with the same key queue. By default they do not, and beans are versioned as in a session. */
  lock?: boolean | ((source: KeySource) => boolean)
}

/** A scope of the app's own. List it in `createAgent({ plugins })`, and give it to `scoped` as the scope. */
export interface KeyedScope extends CustomScope, Plugin {
  /** Whether this request or run has a key for the scope. */
  readonly isActive: boolean
  /** The context of that key. It is an error if there is none. */
  readonly current: KeyedContext
  /** Loads the context of any key into this request or run. */
  open(key: Key): Promise<KeyedContext>
}

/** One request's use of one scope. */
interface Use {
  readonly opened: Map<string, Promise<OpenContext>>
  current?: OpenContext | undefined
  /** Why the key or its context is unknown. Only a request that uses the scope fails for it. */
  failure?: { readonly error: unknown } | undefined
}

const OPENED: TableHead = { title: 'Contexts by key', columns: ['Scope', 'Id', 'Stored', 'Locked'] }

/** Finds, loads and locks the contexts of one scope, for each request. */
export class Scope implements KeyedScope {
  readonly name: string
  readonly space: string
  readonly #options: ScopeOptions
  readonly #timeout: number | undefined

  constructor(name: string, options: ScopeOptions) {
    const { timeout } = options
    this.name = name
    this.space = `scope-${name}`
    this.#options = options
    this.#timeout = timeout === undefined ? undefined : toMillis(timeout, `The timeout of scope "${name}"`)
  }

  get isActive(): boolean {
    return this.#find(currentFrame(`Scope "${this.name}"`)) !== undefined
  }

  get current(): OpenContext {
    return this.#require(currentFrame(`Scope "${this.name}"`))
  }

  bagIn(frame: Frame): Bag {
    return this.#require(frame).locate().bag
  }

  async open(key: Key): Promise<KeyedContext> {
    const context = currentContext(`Scope "${this.name}"`)
    if (!context.runtime.services.has(this)) throw this.#notActive(context)
    return (await this.#open(context, key)).latest
  }

  install(runtime: Runtime): void {
    registerScope(runtime, this)
    runtime.services.set(this, true)
    if (this.#options.store !== undefined) useStore(runtime, this.#options.store)
    runtime.hooks.loaded.push((context) => this.#resolve(context, false))
    // The key may be the user's id, and the next user must not find the last one's state.
    onUserChange(runtime, (context) => this.#resolve(context, true))
  }

  #resolve(context: RequestContext, again: boolean): Promise<void> | undefined {
    const { keys } = context
    const { key: resolver } = this.#options
    const given = keys !== undefined && Object.hasOwn(keys, this.name)
    if (given ? again : resolver === undefined || context.quiet) return undefined
    const settle = (current?: OpenContext, failure?: Use['failure']): undefined =>
      void Object.assign(this.#useIn(context), { current, failure })
    const defer = (error: unknown): undefined => {
      const code = error instanceof ScopelensError ? error.code : undefined
      if (code === 'CONVERSATION_BUSY' && !again) throw error
      return settle(undefined, { error })
    }
    const enter = async (key: Key): Promise<void> => settle(await this.#open(context, key))
    const enterIfAny = (key: Resolved): Promise<void> | undefined => {
      if (key !== undefined && key !== null && key !== '') return enter(key)
      return again ? settle() : undefined
    }
    if (given) return enter(keys[this.name] as Key)
    try {
      const key = resolver?.(keySourceOf(context))
      const entering = isThenable(key) ? Promise.resolve(key).then(enterIfAny) : enterIfAny(key as Resolved)
      return entering?.catch(defer)
    } catch (error) {
      return defer(error)
    }
  }

  #open(context: RequestContext, given: Key): Promise<OpenContext> {
    // An object would turn into "[object Object]", which every caller would then share.
    if (typeof given === 'string' ? given === '' : !Number.isFinite(given)) {
      const message = `Scope "${this.name}" got an empty key, or one of type ${typeof given}. Give some text or a number.`
      throw new ScopelensError('INVALID_OPTION', message)
    }
    const key = String(given)
    const { opened } = this.#useIn(context)
    const opening = opened.get(key) ?? context.keepOpenFor(this.#load(context, key))
    opened.set(key, opening)
    opening.catch(() => opened.delete(key))
    return opening
  }

  async #load(context: RequestContext, key: string): Promise<OpenContext> {
    const { runtime } = context
    const { store = runtime.store, lock } = this.#options
    const { name, space } = this
    // As JSON, so that keys which differ only in a lone surrogate do not hash alike.
    const sessionId = sessionIdFor(JSON.stringify([space, key]))
    const mayLock = context.phase === 'running' && !context.readOnly
    const locks = mayLock && Boolean(typeof lock === 'function' ? lock(keySourceOf(context)) : lock)
    const unit = context.addUnit({ store, space, sessionId, timeout: this.#timeout ?? runtime.limits.sessionTimeout })
    await loadUnit(unit, { lock: locks ? ROOT : undefined, peek: context.peek })
    if (context.phase !== 'running') unit.unlock(unit.requestLocks.splice(0))
    inspection(runtime)?.row(context, OPENED, [name, sessionId, unit.exists, locks])
    return new OpenContext(name, key, unit)
  }

  #useIn({ locals }: RequestContext): Use {
    if (!locals.has(this)) locals.set(this, { opened: new Map() })
    return locals.get(this) as Use
  }

  #find({ context, keyed }: Frame): OpenContext | undefined {
    const use = context.locals.get(this) as Use | undefined
    const found = keyed?.get(this.space) ?? use?.current
    if (found === undefined && use?.failure !== undefined) throw use.failure.error
    return found?.latest
  }

  #require(frame: Frame): OpenContext {
    const found = this.#find(frame)
    if (found === undefined) throw this.#notActive(frame.context)
    return found
  }

  #notActive({ runtime }: RequestContext): ScopelensError {
    const why = runtime.services.has(this)
      ? `has no key here. Check its isActive first, or give one: agent.run(fn, { keys: { ${this.name}: key } })`
      : 'is unknown to this agent. List it in createAgent({ plugins })'
    return new ScopelensError('SCOPE_NOT_ACTIVE', `Scope "${this.name}" ${why}.`)
  }
}
