import type { VNode } from 'preact'
import type { SessionRecord, SessionTree } from '../../protocol.ts'
import { useFeed } from '../../state/use-feed.ts'
import { Scroll } from '../../ui/blocks.tsx'
import { isConversation } from '../record-name.ts'
import { Checkpoints } from './checkpoints.tsx'
import { BareWindow, RecordCard } from './record-card.tsx'

/** A conversation is stored in the session, and shown under the window that began it. */
function placeOf(record: SessionRecord, keys: ReadonlySet<string>): string | undefined {
  if (record.scope === 'conversation' && record.parent === 'session' && record.window) return `w:${record.window}`
  if (record.key === 'session') return undefined
  return record.parent && keys.has(record.parent) ? record.parent : 'session'
}

/** One session with all that lives in it, each part inside its owner. */
export function SessionOutline({ tree, filter }: { tree: SessionTree; filter: string }): VNode {
  const events = useFeed(['lifecycle'], { sessions: [tree.id] }).rows ?? []
  const keys = new Set(tree.records.map(({ key }) => key))
  const inside = (key: string | undefined): SessionRecord[] =>
    tree.records.filter((record) => placeOf(record, keys) === key)
  const text = filter.trim().toLowerCase()
  const mentions = ({ id, label, beans }: SessionRecord): boolean =>
    JSON.stringify([id, label, beans], (name, value) => (name === 'digest' || name === 'ref' ? undefined : value))
      .toLowerCase()
      .includes(text)
  const isShown = (record: SessionRecord): boolean =>
    text === '' || mentions(record) || inside(record.key).some(isShown)
  // What is live comes first, and otherwise the order must not depend on use: a card would move from under the mouse.
  const rank = (record: SessionRecord): number =>
    record.ended
      ? 2
      : isConversation(record.key) || inside(record.key).some(({ key, ended }) => isConversation(key) && !ended)
        ? 0
        : 1

  const bareWindows = [...new Set(tree.records.map((record) => placeOf(record, keys) ?? ''))].filter(
    (key) => key.startsWith('w:') && !keys.has(key) && inside(key).some(isShown),
  )

  function contents(key: string): VNode | false {
    const records = inside(key)
      .filter(isShown)
      .sort((a, b) => rank(a) - rank(b))
    const bare = key === 'session' ? bareWindows : []
    return (
      records.length + bare.length > 0 && (
        <div class="records">
          {bare.map((window) => (
            <BareWindow key={window} id={window.slice(2)}>
              {contents(window)}
            </BareWindow>
          ))}
          {records.map(card)}
        </div>
      )
    )
  }

  function card(record: SessionRecord): VNode {
    const event = events.find(({ key, session }) => key === record.key && session === tree.id)
    return (
      <RecordCard key={record.key} session={tree.id} record={record} event={event}>
        {contents(record.key)}
      </RecordCard>
    )
  }

  const conversations = tree.records.filter(({ key }) => isConversation(key))
  return (
    <Scroll label="The session" class="outline">
      {inside(undefined).map(card)}
      {conversations.length === 0 && (
        <p class="hint">
          No conversations in this session. One appears here when the app calls <code>conversation.begin()</code>.
        </p>
      )}
      {conversations.length > 0 && !conversations.some(isShown) && (
        <p class="hint">No conversation matches. Filter by an id, a bean or a value.</p>
      )}
      <Checkpoints tree={tree} />
    </Scroll>
  )
}
