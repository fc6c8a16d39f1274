import { isIP } from 'node:net'
import { fileURLToPath } from 'node:url'
import type { Config } from '../config/index.ts'
import { ScopelensError } from '../context/errors.ts'
import { checkOptionNames } from '../context/options.ts'

/** Each can also be set in config as `scopelens.inspector.<name>`, which an option in code overrides. */
export interface InspectorOptions {
  /** 9339 by default. If it is taken, the next free one is used, unless `url` is set. 0 picks any. */
  port?: number | undefined
  /** The interface to listen on. `127.0.0.1` by default; a container needs `0.0.0.0`. */
  host?: string | undefined
  /** The address at which the browser reaches the inspector, where that is not the one it listens on. */
  url?: string | undefined
  /** By default a random one, kept in `dir`. */
  token?: string | undefined
  /** The folder for the token's file. `.scopelens` by default. */
  dir?: string | URL | undefined
  /** Turns every action off. */
  readOnly?: boolean | undefined
  /** Tells this app from others in the panel. By default, the name of the working folder. */
  name?: string | undefined
  /** How much history to keep. 32 MiB by default. */
  maxHistoryBytes?: number | undefined
  /** Whether to print the address, the token and the link at the start. On by default. */
  print?: boolean | undefined
}

export interface Settings extends Pick<InspectorOptions, 'url' | 'token' | 'name'> {
  readonly port: number
  readonly host: string
  readonly dir: string
  readonly readOnly: boolean
  readonly maxHistoryBytes: number
  readonly print: boolean
}

const NAMES = ['port', 'host', 'url', 'token', 'dir', 'readOnly', 'name', 'maxHistoryBytes', 'print']
const SHORTEST_REMOTE_TOKEN = 16

function invalid(name: string, remedy: string): ScopelensError {
  return new ScopelensError('INVALID_OPTION', `The inspector's ${name} is not valid. ${remedy}.`)
}

export function readSettings(options: InspectorOptions, config: Config<string>): Settings {
  checkOptionNames('startInspector()', options, NAMES)
  const text = (name: 'host' | 'url' | 'token' | 'dir' | 'name'): string | undefined => {
    const value = options[name] ?? config.get(`scopelens.inspector.${name}`)
    if (value === undefined || (typeof value === 'string' && value.trim() !== '')) return value?.trim()
    throw invalid(name, 'Give text that is not empty, or leave it out')
  }
  const whole = (name: 'port' | 'maxHistoryBytes', fallback: number, most: number): number => {
    const value = options[name] ?? config.number(`scopelens.inspector.${name}`) ?? fallback
    if (Number.isInteger(value) && value >= 0 && value <= most) return value
    throw invalid(name, `Give a whole number from 0 to ${most}`)
  }
  const flag = (name: 'readOnly' | 'print', fallback: boolean): boolean => {
    const value = options[name] ?? config.boolean(`scopelens.inspector.${name}`) ?? fallback
    if (typeof value === 'boolean') return value
    throw invalid(name, 'Give true or false')
  }
  const [host = '127.0.0.1', url, token] = [text('host'), text('url'), text('token')]
  if (isIP(host) === 0 && !/^[\w.-]+$/.test(host)) throw invalid('host', 'Give an IP address or a name, with no port')
  if (token !== undefined && token.length < SHORTEST_REMOTE_TOKEN && !isLoopback(host)) {
    throw invalid('token', `Other machines can reach ${host}, so give at least ${SHORTEST_REMOTE_TOKEN} characters`)
  }
  return {
    host,
    token,
    url: url === undefined ? undefined : originOf(url),
    port: whole('port', 9339, 65_535),
    dir: options.dir instanceof URL ? fileURLToPath(options.dir) : (text('dir') ?? '.scopelens'),
    name: text('name'),
    readOnly: flag('readOnly', false),
    maxHistoryBytes: whole('maxHistoryBytes', 32 * 1024 * 1024, 2 ** 31),
    print: flag('print', true),
  }
}

function isLoopback(host: string): boolean {
  return host === 'localhost' || host === '::1' || (isIP(host) === 4 && host.startsWith('127.'))
}

function originOf(url: string): string {
  const parsed = URL.canParse(url) ? new URL(url) : undefined
  if (parsed && /^https?:$/.test(parsed.protocol) && parsed.href === `${parsed.origin}/`) return parsed.origin
  throw invalid('url', 'Give a scheme, a host and a port only, such as http://localhost:19339')
}
