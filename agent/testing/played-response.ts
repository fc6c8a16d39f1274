import type { ResponseHead } from '../http/exchange.ts'

/** The status and headers of a response that goes nowhere. */
export class PlayedResponse implements ResponseHead {
  statusCode = 200
  readonly #headers = new Map<string, string | string[]>()

  getHeader(name: string): string | string[] | undefined {
    return this.#headers.get(name.toLowerCase())
  }

  setHeader(name: string, value: string | string[]): this {
    this.#headers.set(name.toLowerCase(), value)
    return this
  }
}
