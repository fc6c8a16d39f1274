import type { IncomingMessage } from 'node:http'
import { isIP } from 'node:net'

const LOOPBACK = ['127.0.0.1', 'localhost', '[::1]']
const EXTENSION = /^(?:chrome|moz)-extension:\/\/[a-z\d-]+$/

/** The address that a browser on this machine would dial. */
export function addressFor(host: string, port: number): string {
  const name = host === '0.0.0.0' || host === '::' ? '127.0.0.1' : isIP(host) === 6 ? `[${host}]` : host
  return new URL(`http://${name}:${port}`).origin
}

/** Decides by exact matches who may talk to the inspector at all: the guard against web pages and DNS rebinding. */
export class Admission {
  /** The inspector's own origin, by each Host that it answers to. */
  readonly #origins = new Map<string | undefined, string>()

  constructor(addresses: readonly string[]) {
    for (const address of addresses) {
      const url = new URL(address)
      for (const name of LOOPBACK.includes(url.hostname) ? LOOPBACK : [url.hostname]) {
        url.hostname = name
        this.#origins.set(url.host, url.origin)
      }
    }
  }

  /**
   * The address that the client dialled, if it may go on. Browsers send an Origin with every socket, so one without is
   * a program's, which could claim any: the token is what stops that.
   */
  addressOf({ headersDistinct: { host = [], origin = [] } }: IncomingMessage): string | undefined {
    const own = host.length === 1 ? this.#origins.get(host[0]) : undefined
    return origin.every((each) => each === own || EXTENSION.test(each)) ? own : undefined
  }
}
