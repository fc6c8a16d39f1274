import type { Config } from '../config/index.ts'
import type { CookieAttributes } from './cookies.ts'
import { type Duration, LONGEST_TIMER, toMillis } from './duration.ts'
import { ScopelensError } from './errors.ts'
import { checkOptionNames } from './options.ts'

/** Each can also be set in config as `scopelens.<name>`, which an option in code overrides. */
export interface LimitOptions {
  /** Idle time after which a conversation ends. `'30m'` by default. */
  conversationTimeout?: Duration
  /** `'8h'` by default. */
  windowTimeout?: Duration
  /** `'24h'` by default. */
  sessionTimeout?: Duration
  /** How long a request queues for a lock. `'10s'` by default. */
  lockWait?: Duration
  /** How long a dead or stalled process keeps a lock. `'6s'` by default. */
  lockLease?: Duration
  /** How long a store may take to answer, besides any wait for a lock. `'30s'` by default. */
  storeTimeout?: Duration
  /** How long a handler may still commit after its client has left. `'5s'` by default. */
  disconnectGrace?: Duration
  /** How long `agent.close()` waits for running requests. `'10s'` by default. */
  drainTimeout?: Duration
  /** How often idle state is looked for. `'1s'` by default. */
  sweepInterval?: Duration
  /** Requests that may queue for one lock. 256 by default. */
  maxWaiters?: number
  /** Conversations in one session. 64 by default. */
  maxConversations?: number
  /** Windows in one session. 64 by default. */
  maxWindows?: number
  /** Levels of nested conversations, the root included. 16 by default. */
  maxNesting?: number
  /** The size of one encoded bean. 1 MiB by default. */
  maxBeanBytes?: number
  /** Levels of nested values in one bean. 200 by default. */
  maxBeanDepth?: number
}

/** Each can also be set in config as `scopelens.cookie.<name>`. */
export interface CookieOptions {
  /** `scopelens` by default. */
  name?: string
  path?: string
  domain?: string
  sameSite?: 'Strict' | 'Lax' | 'None'
  /** By default the cookie is `Secure` whenever the request came over HTTPS. */
  secure?: boolean
  /** By default the cookie lasts until the browser closes. */
  maxAge?: Duration
}

export type Limits = Readonly<Record<keyof LimitOptions, number>>

export interface CookieSettings extends Omit<CookieAttributes, 'secure'> {
  readonly name: string
  readonly secure: boolean | undefined
}

export function readLimits(options: LimitOptions, config: Config<string>): Limits {
  const time = (name: keyof LimitOptions, fallback: string): number =>
    toMillis(options[name] ?? config.duration(`scopelens.${name}`) ?? fallback, name)
  const timer = (name: keyof LimitOptions, fallback: string): number => Math.min(time(name, fallback), LONGEST_TIMER)
  const count = (name: keyof LimitOptions, fallback: number, least = 1): number => {
    const value = options[name] ?? config.number(`scopelens.${name}`) ?? fallback
    if (typeof value === 'number' && Number.isSafeInteger(value) && value >= least) return value
    throw new ScopelensError('INVALID_OPTION', `${name} is ${value}. Give a whole number of ${least} or more.`)
  }
  return {
    conversationTimeout: time('conversationTimeout', '30m'),
    windowTimeout: time('windowTimeout', '8h'),
    sessionTimeout: time('sessionTimeout', '24h'),
    lockWait: timer('lockWait', '10s'),
    lockLease: timer('lockLease', '6s'),
    storeTimeout: timer('storeTimeout', '30s'),
    disconnectGrace: timer('disconnectGrace', '5s'),
    drainTimeout: timer('drainTimeout', '10s'),
    sweepInterval: timer('sweepInterval', '1s'),
    maxWaiters: count('maxWaiters', 256, 0),
    maxConversations: count('maxConversations', 64),
    maxWindows: count('maxWindows', 64),
    maxNesting: count('maxNesting', 16),
    maxBeanBytes: count('maxBeanBytes', 1024 * 1024),
    maxBeanDepth: count('maxBeanDepth', 200),
  }
}

export function readCookieSettings(options: CookieOptions, config: Config<string>): CookieSettings {
  checkOptionNames('The cookie', options, ['name', 'path', 'domain', 'sameSite', 'secure', 'maxAge'])
  const text = (name: 'name' | 'path' | 'domain' | 'sameSite', form: RegExp, remedy: string): string | undefined => {
    const value = options[name] ?? config.get(`scopelens.cookie.${name}`)
    if (value === undefined || form.test(value)) return value
    throw new ScopelensError('INVALID_OPTION', `cookie.${name} is ${JSON.stringify(value)}. ${remedy}`)
  }
  const name = text('name', /^[\w.-]+$/, 'Use letters, digits, "_", "-" and ".".') ?? 'scopelens'
  const site = text('sameSite', /^(strict|lax|none)$/i, "Use 'Strict', 'Lax' or 'None'.")?.toLowerCase()
  const maxAge = options.maxAge ?? config.duration('scopelens.cookie.maxAge')
  // Browsers drop these cookies unless they are Secure.
  const needsSecure = site === 'none' || /^__(Host|Secure)-/.test(name)
  return {
    name,
    path: text('path', /^\/[!-:<-~]*$/, 'Give a path that starts with "/", with no spaces or ";".') ?? '/',
    domain: text('domain', /^[\w.-]+$/, 'Give a bare domain name, such as "example.com".'),
    sameSite: site === 'strict' ? 'Strict' : site === 'none' ? 'None' : 'Lax',
    secure: needsSecure || (options.secure ?? config.boolean('scopelens.cookie.secure')),
    maxAge: maxAge === undefined ? undefined : toMillis(maxAge, 'cookie.maxAge'),
  }
}
