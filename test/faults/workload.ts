import { setTimeout as sleep } from 'node:timers/promises'
import { until } from '../support/until.ts'
import type { Answer, Fleet, Member } from './fleet.ts'
import type { Operation } from './history.ts'

/** A session, or with `cid` a conversation. */
export interface Place {
  user: string
  target: string
  cookie: string
  cid?: string
}

interface User {
  name: string
  session: Place
  conversations: Place[]
  /** Ended ones, which are asked for again and again. */
  past: Place[]
}

/** Numbers from 0 up to 1, the same for the same seed: a linear congruential generator's high bits. */
export function seeded(seed: number) {
  let state = Math.imul(seed, 2_654_435_761)
  const next = () => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0
    return state / 2 ** 32
  }
  return Object.assign(next, { pick: <T>(items: readonly T[]) => items[Math.floor(next() * items.length)] })
}

const KINDS = { read: 'read', readNotes: 'read', end: 'end', logout: 'end' } as const

function outcomeOf({ status, body }: Answer): Operation['outcome'] {
  if (status === 200) return 'ok'
  if (status === 0 || body.code === 'STORE_UNAVAILABLE') return 'unknown'
  if (body.code === 'STATE_CONFLICT' || body.code === 'CONVERSATION_BUSY') return 'refused'
  return status === 410 || status === 401 ? 'gone' : 'unexpected'
}

/** The clients, and the history of what they were told. */
export class Workload {
  readonly history: Operation[] = []
  readonly places: Place[] = []
  /** Operations with a definite answer. */
  answered = 0
  aborts = 0
  logouts = 0
  running = true
  readonly #fleet: Fleet
  #serial = 0

  constructor(fleet: Fleet) {
    this.#fleet = fleet
  }

  token() {
    return `t${++this.#serial}x`
  }

  async perform(
    member: Member,
    name: string,
    place: Place,
    extra: { token?: string; patience?: number; kind?: 'intrusion' } = {},
  ) {
    const kind: Operation['kind'] = extra.kind ?? KINDS[name] ?? 'write'
    const token = kind === 'write' ? (extra.token ?? this.token()) : undefined
    const start = performance.now()
    const answer = await member.send(`/${name}/${token ?? ''}?cid=${place.cid ?? ''}`, place.cookie, extra.patience)
    const { user, target } = place
    const { seen, user: seenUser } = answer.body
    const outcome = outcomeOf(answer)
    const operation: Operation = {
      kind,
      user,
      target,
      token,
      start,
      finish: performance.now(),
      outcome,
      seen,
      seenUser,
    }
    this.history.push(operation)
    if (outcome !== 'unknown') this.answered += 1
    else if (extra.patience !== undefined && answer.status === 0) this.aborts += 1
    if (outcome === 'ok' && name === 'logout') this.logouts += 1
    return operation
  }

  /** Writes until that is acknowledged or the place is gone. The checker takes anything else for a blocked lock. */
  async insist(member: Member, place: Place) {
    const deadline = performance.now() + 90_000
    for (;;) {
      const operation = await this.perform(member, place.cid ? 'append' : 'lockedNote', place)
      if (operation.outcome === 'ok' || operation.outcome === 'gone' || performance.now() > deadline) {
        return Object.assign(operation, { lastTry: true })
      }
      await sleep(50)
    }
  }

  async login(user: string): Promise<Place> {
    const { cookie } = await this.#retry(`/login/${user}`)
    return this.#add({ user, cookie: cookie as string, target: `s${++this.#serial}` })
  }

  /** Gives `undefined` if the session has ended. */
  async begin(session: Place): Promise<Place | undefined> {
    const { status, cid } = await this.#retry('/begin', session.cookie)
    return status === 200 ? this.#add({ ...session, cid, target: `${session.target}/c${++this.#serial}` }) : undefined
  }

  /** Starts each user's tabs. `finished` resolves once `running` is turned off. */
  async start(seed: number, userCount: number, tabs: number) {
    const users: User[] = []
    for (let index = 0; index < userCount; index += 1) {
      users.push({ name: `u${index}`, session: await this.login(`u${index}`), conversations: [], past: [] })
    }
    const loops = Array.from({ length: userCount * tabs }, async (_, index) => {
      const random = seeded(seed * 1000 + index)
      while (this.running) {
        const operation = await this.#step(users[index % userCount], users, random)
        if (operation?.outcome === 'unknown') await sleep(25)
      }
    })
    return { finished: Promise.all(loops) }
  }

  async #step(user: User, users: User[], random: ReturnType<typeof seeded>) {
    const member = random.pick(this.#fleet.members)
    const { session, conversations, past } = user
    const current = random.pick(conversations)
    const patience = random() < 0.03 ? random() * 8 : undefined
    const roll = random() * 100
    if (current === undefined || (conversations.length < 2 && roll < 10)) {
      const begun = await this.begin(session)
      if (begun !== undefined) conversations.push(begun)
      else await sleep(5)
      return undefined
    }
    if (roll < 50) return this.perform(member, 'append', current, { patience })
    if (roll < 62) return this.perform(member, 'read', current)
    if (roll < 80) return this.perform(member, roll < 70 ? 'note' : 'lockedNote', session, { patience })
    if (roll < 87) return this.perform(member, 'readNotes', session)
    if (roll < 94) {
      const ended = random.pick(past.slice(-8)) ?? current
      return this.perform(member, random.pick(ended.cid ? ['append', 'read'] : ['note', 'readNotes']), ended)
    }
    if (roll < 97) {
      const other = random.pick(random.pick(users.filter((each) => each !== user)).conversations)
      return other && this.perform(member, 'read', { ...session, cid: other.cid }, { kind: 'intrusion' })
    }
    if (roll < 99.3) {
      past.push(...conversations.splice(conversations.indexOf(current), 1))
      return this.perform(member, 'end', current, { patience })
    }
    const operation = await this.perform(member, 'logout', session, { patience })
    past.push(session, ...conversations)
    Object.assign(user, { session: await this.login(user.name), conversations: [] })
    return operation
  }

  #add(place: Place) {
    this.places.push(place)
    return place
  }

  #retry(path: string, cookie?: string) {
    const { members } = this.#fleet
    return until(async () => {
      const answer = await members[++this.#serial % members.length].send(path, cookie)
      return ['ok', 'gone'].includes(outcomeOf(answer)) && answer
    })
  }
}
