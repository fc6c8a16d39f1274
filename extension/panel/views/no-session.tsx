import type { VNode } from 'preact'
import type { SessionTree } from '../protocol.ts'
import { useInspection } from '../state/inspection.ts'
import { goTo } from '../state/navigation.ts'
import type { Answer } from '../state/use-query.ts'
import { Empty } from '../ui/blocks.tsx'
import { userLabel } from '../ui/format.ts'

/** Says why there is no session to show. It shows nothing while one is on its way. */
export function NoSession({ tree }: { tree: Answer<SessionTree> }): VNode | null {
  const inspection = useInspection()
  const isTab = inspection.reach.value === 'tab'
  const previous = inspection.trail.sessions.value[0]
  const user = inspection.trail.user.value
  const showAll = inspection.reach.value !== 'all' && (
    <button type="button" onClick={() => goTo(inspection, 'Conversations', { reach: 'all' })}>
      Show all sessions
    </button>
  )
  if (!inspection.session.value) {
    return (
      <Empty icon="conversation" title={isTab ? 'This tab has no session' : 'No session is chosen'}>
        <p>
          {isTab && user && `Its requests come from ${userLabel(user)}, whom the app has identified. `}
          {isTab
            ? 'A session starts when a request first stores something, calls identity.login() or begins a conversation. Use the app, and it appears here.'
            : 'Choose one from the list of all sessions.'}
        </p>
        <div class="row">
          {isTab && previous && (
            <button
              type="button"
              onClick={() => goTo(inspection, 'Conversations', { reach: 'picked', session: previous })}
            >
              Show its last session
            </button>
          )}
          {showAll}
        </div>
      </Empty>
    )
  }
  if (!tree.value && !tree.error) return null
  return (
    <Empty icon="warning" title={tree.error ? 'This session cannot be read' : 'This session is gone'}>
      <p>
        {tree.error ??
          'It expired or was destroyed, or the server restarted with the memory store. The next request that stores something starts a new one.'}
      </p>
      {showAll}
    </Empty>
  )
}
