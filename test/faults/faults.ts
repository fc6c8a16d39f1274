import { once } from 'node:events'
import { until } from '../support/until.ts'
import type { Fleet, Member } from './fleet.ts'
import type { Place, Workload } from './workload.ts'

interface Scene {
  fleet: Fleet
  workload: Workload
  victim: Member
  other: Member
  /** A conversation of the fault's own. The clients carry on in theirs meanwhile. */
  place: Place
}

/** Leaves the victim in the middle of a write, with the lock. `answer` is what that write is told in the end. */
async function holdLock({ workload, victim, place }: Scene) {
  for (;;) {
    const stop = new AbortController()
    const holding = once(victim.child, 'message', { signal: stop.signal })
    const answer = workload.perform(victim, 'hold', place)
    const early = await Promise.race([holding.then(() => undefined), answer])
    stop.abort()
    if (early === undefined) return { answer }
    if (early.outcome !== 'unknown') throw new Error(`The lock could not be held: ${early.outcome}`)
  }
}

/** Each gives the outcome of the write that it was aimed at, if there is one. */
export const FAULTS = {
  async 'kill a lock holder'(scene: Scene) {
    const { answer } = await holdLock(scene)
    await scene.victim.kill()
    await scene.workload.insist(scene.other, scene.place)
    await scene.victim.start()
    return (await answer).outcome
  },

  async 'pause a lock holder past its lease'(scene: Scene) {
    const { child } = scene.victim
    const { answer } = await holdLock(scene)
    child.kill('SIGSTOP')
    await scene.workload.insist(scene.other, scene.place)
    child.kill('SIGCONT')
    child.send('go on')
    return (await answer).outcome
  },

  async 'drop every Redis connection'({ fleet }: Scene) {
    for (const { link } of fleet.members) link.cut()
    return 'done'
  },

  async 'drop a connection between a commit and its reply'({ workload, victim, other, place }: Scene) {
    const token = workload.token()
    victim.link.loseReplyTo(token)
    let answered = false
    const answer = workload.perform(victim, 'append', place, { token }).finally(() => {
      answered = true
    })
    await until(async () => answered || (await workload.perform(other, 'read', place)).seen?.includes(token))
    victim.link.cut()
    return (await answer).outcome
  },

  async 'kill and restart Redis'({ fleet }: Scene) {
    await fleet.redis.kill()
    await fleet.redis.start()
    return 'done'
  },
}
