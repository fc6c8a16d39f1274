import { type Duration, toMillis } from '../../context/duration.ts'
import { ScopelensError } from '../../context/errors.ts'
import { digest, sessionIdFor } from '../../context/ids.ts'
import { checkOptionNames } from '../../context/options.ts'
import type { Runtime } from '../../context/runtime.ts'
import { KeptRecords } from '../kept-records.ts'

export interface ThrottleOptions {
  /** Failures for one username from one address. 5 by default. */
  perAddress?: number
  /** Failures for one username from anywhere. 50 by default. */
  perUsername?: number
  /** How long they count, from the first. `'15m'` by default. */
  window?: Duration
}

interface Failures {
  readonly until: number
  /** By a hash of the address. */
  readonly counts: Readonly<Record<string, number>>
}

const SPACE = 'login-throttle'
const idOf = (username: string): string => sessionIdFor(`${SPACE} ${username}`)
const keyOf = (address: string | undefined): string => digest(address ?? '').slice(0, 12)

/** Counts failed logins in the agent's store, so the limits hold across processes. Unknown usernames count too. */
export class Throttle {
  readonly #perAddress: number
  readonly #perUsername: number
  readonly #window: number

  constructor(options: ThrottleOptions) {
    checkOptionNames('The throttle', options, ['perAddress', 'perUsername', 'window'])
    const { perAddress = 5, perUsername = 50, window = '15m' } = options
    if (![perAddress, perUsername].every((count) => Number.isSafeInteger(count) && count >= 1)) {
      throw new ScopelensError(
        'INVALID_OPTION',
        "The throttle's limits are no counts. Give whole numbers of 1 or more.",
      )
    }
    this.#perAddress = perAddress
    this.#perUsername = perUsername
    this.#window = toMillis(window, "The throttle's window")
  }

  /** Counts the attempt before it is judged, so parallel guesses gain nothing. Gives the time to wait, or 0. */
  async charge(runtime: Runtime, username: string, address: string | undefined): Promise<number> {
    const key = keyOf(address)
    let wait = 0
    await this.#update(runtime, username, ({ until, counts }, now) => {
      const own = counts[key] ?? 0
      const all = Object.values(counts).reduce((sum, count) => sum + count, 0)
      wait = own >= this.#perAddress || all >= this.#perUsername ? until - now : 0
      return wait > 0 ? undefined : { ...counts, [key]: own + 1 }
    })
    return wait
  }

  /** Forgives this address alone: the owner's login must not give a guesser elsewhere a fresh start. */
  forgive(runtime: Runtime, username: string, address: string | undefined): Promise<void> {
    const key = keyOf(address)
    return this.#update(runtime, username, ({ counts: { [key]: own, ...others } }) => (own ? others : undefined))
  }

  async clear(runtime: Runtime, username: string): Promise<void> {
    await new KeptRecords(runtime, SPACE).remove(idOf(username))
  }

  async #update(
    runtime: Runtime,
    username: string,
    change: (failures: Failures, now: number) => Failures['counts'] | undefined,
  ): Promise<void> {
    const records = new KeptRecords<Failures>(runtime, SPACE)
    for (let written = false; !written; ) {
      const previous = await records.read(idOf(username))
      const now = runtime.now()
      const running =
        previous !== undefined && previous.value.until > now && Object.keys(previous.value.counts).length > 0
      const failures = running ? previous.value : { until: now + this.#window, counts: {} }
      const counts = change(failures, now)
      if (counts === undefined) return
      written = await records.write(
        idOf(username),
        { ...failures, counts },
        { previous, timeout: failures.until - now },
      )
    }
  }
}
