import { Channels } from '../channels.ts'
import { Hosts } from '../hosts.ts'
import type {
  Commit,
  CommitResult,
  ListQuery,
  LoadQuery,
  LoadResult,
  LockHold,
  Removal,
  SessionDump,
  SessionPage,
  Store,
  StoreHost,
} from '../store.ts'
import { storeClosed } from '../store-errors.ts'
import { CallIds } from './call-ids.ts'
import type { Driver } from './driver.ts'
import { Loader } from './loader.ts'
import { COMMIT } from './lua-commit.ts'
import { READ, RENEW } from './lua-upkeep.ts'
import { ScriptRunner, script } from './script-runner.ts'
import { listShards, sweepShards } from './shard-walks.ts'
import { shardOf } from './shards.ts'
import { Subscriber } from './subscriber.ts'
import { decodeCommitResult, decodeRecord, encodeCommit, list, span, text, type WireRecord } from './wire.ts'

const scripts = { commit: script(COMMIT), renew: script(RENEW), read: script(READ) }

type WireLock = [name: string, owner: string, ...waiters: string[]]
type WireDump = [space: string, user: string | null, records: WireRecord[], locks: WireLock[]]

export class RedisStore implements Store {
  readonly #hosts = new Hosts()
  readonly #channels = new Channels(this.#hosts)
  readonly #ids = new CallIds()
  readonly #channelPrefix: string
  readonly #timeout: number
  readonly #runner: ScriptRunner
  readonly #subscriber: Subscriber
  readonly #loader: Loader

  constructor(driver: Driver, prefix: string, timeout: number) {
    this.#channelPrefix = `${prefix}channel:`
    this.#timeout = timeout
    this.#runner = new ScriptRunner(driver, prefix, timeout)
    const { wakeChannel } = this.#runner
    this.#loader = new Loader(this.#runner, this.#ids, () => this.#subscriber.want(wakeChannel))
    this.#subscriber = new Subscriber(driver, {
      message: (channel, message) => {
        if (channel === wakeChannel) this.#loader.sleepers.notify(message)
        else this.#channels.deliver(channel.slice(this.#channelPrefix.length), message)
      },
      live: (channel) => {
        if (channel === wakeChannel) this.#loader.sleepers.wakeAll()
      },
    })
  }

  open(host: StoreHost): void {
    this.#hosts.add(host)
  }

  load(query: LoadQuery): Promise<LoadResult> {
    return this.#loader.load(query)
  }

  async commit(commit: Commit): Promise<CommitResult> {
    const input = encodeCommit(commit, this.#runner.receiptLife)
    return decodeCommitResult(await this.#runner.run(scripts.commit, shardOf(commit.session), input))
  }

  async renew({ session, owner, locks }: LockHold, lease: number): Promise<void> {
    await this.#runner.run(scripts.renew, shardOf(session), text(session) + text(owner) + span(lease) + list(locks))
  }

  async unlock({ session, owner, locks }: LockHold, now: number): Promise<void> {
    const id = this.#ids.next()
    const commit = { id, session, now, owner, release: locks, held: [], endings: [], writes: [], space: '', limits: {} }
    await this.#runner.run(scripts.commit, shardOf(session), encodeCommit(commit, this.#runner.receiptLife))
  }

  sweep(now: number, limit: number): Promise<Removal[]> {
    return sweepShards(this.#runner, this.#ids, Math.min(now, Number.MAX_SAFE_INTEGER), limit)
  }

  async read(id: string): Promise<SessionDump | undefined> {
    const dump: WireDump | null = JSON.parse(await this.#runner.run(scripts.read, shardOf(id), text(id)))
    if (!dump) return undefined
    const [space, user, records, locks] = dump
    return {
      id,
      space,
      user: user ?? undefined,
      records: records.map(decodeRecord),
      locks: locks.map(([name, owner, ...waiters]) => ({ name, owner, waiters })),
    }
  }

  list(query: ListQuery): Promise<SessionPage> {
    return listShards(this.#runner, query)
  }

  async publish(channel: string, message: string): Promise<void> {
    await this.#runner.publish(shardOf(channel), this.#channelPrefix + channel, message)
  }

  subscribe(channel: string, listener: (message: string) => void): Promise<() => void> {
    const remove = this.#channels.add(channel, listener)
    const end = (): void => {
      remove()
      if (!this.#channels.has(channel)) this.#subscriber.drop(this.#channelPrefix + channel)
    }
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        end()
        reject(this.#runner.noAnswer())
      }, this.#timeout)
      this.#subscriber.want(this.#channelPrefix + channel, (live) => {
        clearTimeout(timer)
        if (live) resolve(end)
        else reject(storeClosed())
      })
    })
  }

  async close(): Promise<void> {
    if (!this.#hosts.leave()) return
    this.#channels.clear()
    await Promise.all([this.#subscriber.close(), this.#loader.close()])
  }
}
