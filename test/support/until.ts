import { setTimeout as sleep } from 'node:timers/promises'

type Falsy = false | 0 | '' | null | undefined

export interface UntilOptions {
  /** Names the condition in the error. By default its source text does. */
  what?: string
  timeout?: number
  interval?: number
}

/**
 * Polls until `condition` gives something truthy, and returns that. A throw counts as "not yet", and the last one
 * becomes the cause of the timeout error.
 *
 * @example const row = await until(() => panel.$('.conversation'))
 */
export async function until<T>(
  condition: () => T | Falsy | Promise<T | Falsy>,
  { what = String(condition), timeout = 60_000, interval = 25 }: UntilOptions = {},
): Promise<T> {
  const deadline = performance.now() + timeout
  let cause: unknown
  do {
    try {
      const value = await condition()
      if (value) return value
      cause = undefined
    } catch (error) {
      cause = error
    }
    await sleep(interval)
  } while (performance.now() < deadline)
  throw new Error(`Waited ${timeout} ms for: ${what}`, { cause })
}
