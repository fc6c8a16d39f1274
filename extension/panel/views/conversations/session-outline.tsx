import type { VNode } from 'preact'
import type { SessionRecord, SessionTree } from '../../protocol.ts'
import { useFeed } from '../../state/use-feed.ts'
import { Scroll } from '../../ui/blocks.tsx'
import { isConversation } from '../record-name.ts'
import { Checkpoints } from './checkpoints.tsx'
import { RecordCard } from './record-card.tsx'

/** A conversation is stored in the session, and shown under the window that began it. */
function placeOf(record: SessionRecord, keys: ReadonlySet<string>): string | undefined {
  const window = `w:${record.window}`
  if (record.scope === 'conversation' && record.parent === 'session' && keys.has(window)) return window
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
  const rank = (record: SessionRecord): number => (record.ended ? 2 : isConversation(record.key) ? 0 : 1)

  function card(record: SessionRecord): VNode {
    const children = inside(record.key)
      .filter(isShown)
      .sort((a, b) => rank(a) - rank(b))
    const event = events.find(({ key, session }) => key === record.key && session === tree.id)
    return (
      <RecordCard key={record.key} session={tree.id} record={record} event={event}>
        {children.length > 0 && <div class="records">{children.map(card)}</div>}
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
