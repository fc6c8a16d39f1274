import { LazyInterval } from '../context/lazy-interval.ts'
import { type Place, Roster } from '../context/roster.ts'
import type { UnitOfWork } from './unit-of-work.ts'

/** Renews the locks of an agent's running requests, with one timer that runs only while there are any. */
export class LeaseKeeper {
  readonly #holders = new Roster<UnitOfWork>()
  readonly #lease: number
  readonly #timer: LazyInterval

  constructor(lease: number) {
    this.#lease = lease
    this.#timer = new LazyInterval(lease / 3, () => this.#renew())
  }

  add(unit: UnitOfWork): Place<UnitOfWork> {
    this.#timer.start()
    return this.#holders.add(unit)
  }

  remove(place: Place<UnitOfWork> | undefined): void {
    this.#holders.remove(place)
  }

  stop(): void {
    this.#timer.stop()
  }

  #renew(): void {
    if (this.#holders.size === 0) this.stop()
    for (const { store, sessionId, context, held } of this.#holders) {
      if (sessionId === undefined) continue
      // A renewal that fails needs no handling here: the fencing check at commit tells whether the lock was lost.
      const hold = { session: sessionId, owner: context.id, locks: [...held.keys()] }
      new Promise((resolve) => resolve(store.renew(hold, this.#lease))).catch(() => {})
    }
  }
}
