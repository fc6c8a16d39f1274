import { ScopelensError } from '../../context/errors.ts'
import { randomId } from '../../context/ids.ts'
import { begin } from '../../conversation/lifecycle.ts'
import type { Bag } from '../../scopes/bag.ts'
import { addressOf, type RecordMeta } from '../../scopes/record-keys.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import { namedBag } from '../../scopes/window-bags.ts'
import { ROOT } from '../../stores/store.ts'
import type { Checkpoint, CommandArgs } from '../protocol.ts'
import { readSession } from '../queries/stored-sessions.ts'
import { redactLine } from '../values/redact.ts'
import { isInternal } from '../values/shown.ts'
import { type Caller, CONVERSATIONS, checkScope, enter, withRecord } from './enter.ts'

interface Saved {
  readonly summary: Checkpoint
  /** Encoded, and not redacted. */
  readonly entries: ReadonlyMap<string, string>
  readonly parent: string
  readonly meta: RecordMeta
  readonly timeout: number
}

const MAX_CHECKPOINTS = 50

/** Copies of conversations' beans, kept in this process until it ends. */
export class Checkpoints {
  readonly #saved = new Map<string, Saved>()

  list(): Checkpoint[] {
    return Array.from(this.#saved.values(), ({ summary }) => summary)
  }

  save(caller: Caller, { session, key, label }: CommandArgs<'saveCheckpoint'>): Promise<void> {
    return withRecord(caller, { session, key }, CONVERSATIONS, ({ entries, parent, meta, timeout }) => {
      if (this.#saved.size >= MAX_CHECKPOINTS) {
        throw new ScopelensError(
          'INSPECTOR_FULL',
          `There are ${MAX_CHECKPOINTS} checkpoints already. Delete one first.`,
        )
      }
      const id = randomId(6)
      const name = redactLine(label?.trim() || `Checkpoint ${this.#saved.size + 1}`, 200)
      const beans = [...entries.keys()].filter((bean) => !isInternal(bean))
      this.#saved.set(id, {
        summary: { id, label: name, time: caller.runtime.now(), session, key, beans },
        entries: new Map(Array.from(entries, ([bean, { data }]) => [bean, data])),
        parent: parent?.key ?? ROOT,
        meta,
        timeout,
      })
    })
  }

  async restore(caller: Caller, args: CommandArgs<'restoreCheckpoint'>): Promise<void> {
    const saved = this.#find(args.checkpoint)
    const { session = saved.summary.session, key = saved.summary.key } = args
    checkScope(key, [addressOf(saved.summary.key)?.scope ?? ''])
    const records = (await readSession(caller.runtime, session))?.dump.records ?? []
    const has = (wanted: string): boolean => records.some((record) => record.key === wanted)
    // An ended conversation is begun again from inside what it lived in.
    const door = has(key) || key.startsWith('n:') ? key : saved.parent
    if (!has(door) && door !== key) {
      const message =
        'The session or the parent conversation of this checkpoint has ended. Restore it into a running conversation.'
      throw new ScopelensError('INSPECTOR_NOT_FOUND', message)
    }
    await enter(caller, { session, key: door }, ({ context, unit }) =>
      fill(context, unit.bags.get(key) ?? beginAgain(context, key, saved), saved),
    )
  }

  delete(id: string): void {
    this.#saved.delete(this.#find(id).summary.id)
  }

  #find(id: string): Saved {
    const saved = this.#saved.get(id)
    if (saved !== undefined) return saved
    throw new ScopelensError(
      'INSPECTOR_NOT_FOUND',
      'That checkpoint was deleted, or the app has restarted. Save another.',
    )
  }
}

function beginAgain(context: RequestContext, key: string, { meta, timeout, parent }: Saved): Bag {
  const { conversationId: id, name = '' } = addressOf(key) ?? {}
  if (id === undefined) return namedBag(context, name, { lifetime: meta.lifetime, timeout })
  const type = parent === ROOT ? undefined : meta.isolated ? 'isolated' : 'nested'
  const bag = begin(context, { id, timeout, type })
  bag.changeMeta(meta, 'app')
  return bag
}

function fill(context: RequestContext, bag: Bag, { entries }: Saved): void {
  for (const name of bag.entries.keys()) if (!entries.has(name)) bag.drop(name, 'restarted')
  // Internal beans first: the app's may refer to what they hold, such as entities.
  for (const [name, data] of [...entries].sort(([a], [b]) => Number(isInternal(b)) - Number(isInternal(a)))) {
    const definition = context.runtime.beans.find(name)
    if (definition === undefined) {
      const message = `This process does not define bean "${name}". Restore the checkpoint from one that does.`
      throw new ScopelensError('INSPECTOR_NOT_FOUND', message)
    }
    bag.slotFor(definition, context).assign(data)
  }
}
