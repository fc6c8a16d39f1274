import { messageOf } from '../../context/errors.ts'
import { runInScopes } from '../../run.ts'
import { type BindingListener, getAttribute } from '../../scopes/attributes.ts'
import { Bag } from '../../scopes/bag.ts'
import { TAG } from '../../scopes/codec/envelope.ts'
import { ATTRIBUTE_PREFIX, type Definition, definitionOfProxy, describeBean } from '../../scopes/definition.ts'
import { runCreationCallbacks } from '../../scopes/instantiate.ts'
import { addressOf } from '../../scopes/record-keys.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import { conversationEventOf } from '../../scopes/teardown.ts'
import type { EntryWrite, RecordCreation } from '../../stores/store.ts'

/** Each copy will be destroyed one day, with its events and callbacks, so it is now created with them. */
export async function announceCopies(
  context: RequestContext,
  window: string,
  copies: readonly RecordCreation[],
): Promise<void> {
  const { runtime, unit } = context
  const { events } = runtime
  for (const record of copies) {
    const bag = Bag.of({ ...record, epoch: '', lastAccess: 0, entries: new Map() })
    bag.parentKey = record.parent
    const begun = conversationEventOf(bag)
    if (begun) events.emit('conversation:begun', begun, context)
    if (bag.scope === 'window') events.emit('window:started', { windowId: window }, context)
  }
  if (events.wants('state:committed')) {
    const changes = copies.flatMap(({ key, entries }) =>
      entries.map(({ name, data }) => ({ key, name, before: undefined, after: data ?? undefined })),
    )
    events.emit('state:committed', { changes }, context)
  }
  const due = copies.flatMap(({ key, entries }) =>
    entries.flatMap((entry) => {
      const definition = runtime.beans.find(entry.name)
      return definition !== undefined && hasCallback(definition, entry) ? [{ key, definition }] : []
    }),
  )
  if (due.length === 0) return
  const conversation = addressOf(copies.at(-1)?.key ?? '')?.conversationId
  const attempt = async (of: string, step: () => unknown): Promise<void> => {
    try {
      await step()
    } catch (error) {
      const message = `${of} failed while its tab was forked: ${messageOf(error)}. Catch errors inside its callback.`
      runtime.report('CALLBACK_FAILED', message, context, error)
    }
  }
  const create = async (inCopy: RequestContext): Promise<void> => {
    for (const { key, definition } of due) {
      const bag = inCopy.unit.bags.get(key)
      if (bag?.holds(definition.name))
        await attempt(describeBean(definition.name), () => created(inCopy, bag, definition))
    }
  }
  const options = { session: unit.sessionId as string, window, conversation }
  await attempt('Storing what onCreate changed', () => runInScopes(runtime, create, options, { quiet: true }))
}

/** Only an instance of a listed class has methods, and those are stored with a tag. */
function hasCallback({ name, onCreate }: Definition, { data }: EntryWrite): boolean {
  return onCreate !== undefined || (data?.includes(name.startsWith(ATTRIBUTE_PREFIX) ? TAG : '@dependent') ?? false)
}

function created(context: RequestContext, bag: Bag, definition: Definition): void {
  if (!definition.name.startsWith(ATTRIBUTE_PREFIX)) {
    runCreationCallbacks(definition, bag.slotFor(definition, context).instance, 'forked')
    return
  }
  const name = definition.name.slice(ATTRIBUTE_PREFIX.length)
  const value = getAttribute(context, bag, name) as BindingListener | null | undefined
  if (value && !definitionOfProxy.has(value) && typeof value.onBound === 'function') value.onBound(name)
}
