import { runInFrame } from '../context/ambient.ts'
import { type Place, Roster } from '../context/roster.ts'
import type { UnitOfWork } from './unit-of-work.ts'

/** Renews the locks of an agent's running requests, with one timer that runs only while there are any. */
export class LeaseKeeper {
  readonly #holders = new Roster<UnitOfWork>()
  readonly #lease: number
  #timer: NodeJS.Timeout | undefined

  constructor(lease: number) {
    this.#lease = lease
  }

  add(unit: UnitOfWork): Place<UnitOfWork> {
    // Outside the request's context, which the timer would otherwise keep alive.
    this.#timer ??= runInFrame(undefined, () => setInterval(() => this.#renew(), this.#lease / 3).unref())
    return this.#holders.add(unit)
  }

  remove(place: Place<UnitOfWork> | undefined): void {
    this.#holders.remove(place)
  }

  stop(): void {
    clearInterval(this.#timer)
    this.#timer = undefined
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
