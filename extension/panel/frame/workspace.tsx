import type { VNode } from 'preact'
import { useEffect, useErrorBoundary, useLayoutEffect } from 'preact/hooks'
import { hostOf } from '../connection/address.ts'
import { messageOf } from '../connection/source.ts'
import type { AgentInfo, SessionTree } from '../protocol.ts'
import type { Agents } from '../state/agents.ts'
import { useInspection } from '../state/inspection.ts'
import { currentView, goTo } from '../state/navigation.ts'
import { useFeed } from '../state/use-feed.ts'
import { type Answer, onTopic, useQuery } from '../state/use-query.ts'
import { useSessionlessUser } from '../state/use-sessionless-user.ts'
import { Empty } from '../ui/blocks.tsx'
import { Badge } from '../ui/controls.tsx'
import { userLabel } from '../ui/format.ts'
import { Icon, IconButton } from '../ui/icon.tsx'
import { ConfigView } from '../views/config/config-view.tsx'
import { ConversationsView } from '../views/conversations/conversations-view.tsx'
import { displayName, IdentityView } from '../views/identity-view.tsx'
import { PermissionsView } from '../views/permissions/permissions-view.tsx'
import { groupProblems, ProblemsView } from '../views/problems-view.tsx'
import { ScopesView } from '../views/scopes-view.tsx'
import { StageBadge } from '../views/stage-badge.tsx'
import { TablesView } from '../views/tables-view.tsx'
import { TimelineView } from '../views/timeline/timeline-view.tsx'
import { exportHistory } from './history-file.ts'
import { Tabs } from './tabs.tsx'
import { TopBar } from './top-bar.tsx'

function Who({ tree, sessionless }: { tree: Answer<SessionTree>; sessionless: string | undefined }): VNode {
  const inspection = useInspection()
  const identity = tree.value?.identity
  const isKnown = tree.value !== undefined || inspection.session.value === undefined
  return (
    <button type="button" class="quiet who" title="Show the identity" onClick={() => goTo(inspection, 'Identity', {})}>
      <Icon name="user" />
      <span class="clip">
        {identity
          ? displayName(identity)
          : sessionless
            ? userLabel(sessionless)
            : isKnown
              ? 'Not logged in'
              : 'Identity unknown'}
        {identity && identity.roles.length > 0 && (
          <span class="muted"> · {[...new Set(identity.roles.map(({ role }) => role))].join(', ')}</span>
        )}
      </span>
    </button>
  )
}

/** A fault in one view leaves the others in reach. */
function Guarded({ children }: { children: VNode | undefined }): VNode | undefined {
  const [error] = useErrorBoundary()
  if (!error) return children
  return (
    <Empty icon="warning" title="This view has failed">
      <p>{messageOf(error)}. Choose another view, and report this with an exported history.</p>
    </Empty>
  )
}

function focusSearch(event: KeyboardEvent): void {
  const isFind = event.key === 'f' && (event.ctrlKey || event.metaKey)
  const isSlash = event.key === '/' && !(event.target instanceof HTMLInputElement)
  const search = document.querySelector<HTMLInputElement>('input[type=search]')
  if (!search || !(isFind || isSlash)) return
  // DevTools would open its own search bar.
  event.stopImmediatePropagation()
  event.preventDefault()
  search.focus()
}

/** The views of one agent or file, under the top bar. */
export function Workspace({ agents, info }: { agents: Agents; info: AgentInfo }): VNode {
  const inspection = useInspection()
  const link = agents.file.value ? undefined : agents.current.value?.link
  const session = inspection.session.value
  const paused = inspection.paused.value
  const tree = useQuery('session', session ? { session } : undefined, {
    staleOn: (changes) => changes.sessions.includes(session ?? ''),
  })
  const problems = useFeed(['problem'], { sessions: 'all' })
  const groups = groupProblems(problems.rows ?? [])
  const tables = useQuery('tables', { limit: 1 }, onTopic('tables', 1000)).value?.tables ?? []
  // With no tab to follow, the latest session is the likeliest to be the reader's own.
  const latest = useQuery('sessions', session || inspection.hasTab ? undefined : { limit: 1 }, onTopic('sessions'))
    .value?.sessions[0]
  const sessionless = useSessionlessUser()
  const identity = tree.value?.identity

  useLayoutEffect(() => {
    if (identity) inspection.noteUser(identity.userId, displayName(identity))
  }, [identity])
  useLayoutEffect(() => {
    if (latest) inspection.picked.value = latest.id
  }, [latest?.id])
  useEffect(() => {
    const timer = link && setInterval(() => inspection.tick(), 1000)
    addEventListener('keydown', focusSearch, true)
    return () => {
      clearInterval(timer)
      removeEventListener('keydown', focusSearch, true)
    }
  }, [link])

  const views: Record<string, VNode> = {
    Conversations: <ConversationsView tree={tree} />,
    Timeline: <TimelineView tree={tree.value} />,
    Scopes: <ScopesView />,
    Identity: <IdentityView tree={tree} sessionless={sessionless} />,
    Permissions: <PermissionsView tree={tree.value} />,
    Config: <ConfigView />,
    Problems: <ProblemsView groups={groups} loadOlder={problems.loadOlder} />,
    ...(tables.length > 0 && { Tables: <TablesView titles={tables.map(({ title }) => title)} /> }),
  }
  const view = Object.hasOwn(views, currentView.value) ? currentView.value : 'Conversations'

  return (
    <>
      <TopBar
        agents={agents}
        tabs={<Tabs names={Object.keys(views)} current={view} counts={{ Problems: groups.length }} />}
        facts={
          <>
            <StageBadge stage={info.stage} />
            {info.readOnly && link && (
              <Badge title="The inspector was started read-only, so it takes no actions">Read-only</Badge>
            )}
            <Who tree={tree} sessionless={sessionless} />
          </>
        }
        tools={
          link && (
            <>
              <IconButton
                icon={paused ? 'play' : 'pause'}
                label={paused ? 'Resume' : 'Pause'}
                onClick={() => inspection.setPaused(!paused)}
              />
              <IconButton icon="clear" label="Clear history" onClick={() => inspection.clear()} />
            </>
          )
        }
        menu={
          link
            ? [
                session !== undefined && {
                  text: "Export this session's history",
                  run: () => void exportHistory(inspection, session),
                },
                { text: 'Export all history', run: () => void exportHistory(inspection) },
                inspection.clearedAt.value > 0 && {
                  text: 'Show cleared history',
                  run: () => {
                    inspection.clearedAt.value = 0
                  },
                },
              ]
            : []
        }
      />
      <main>
        {link && link.state.value !== 'live' && (
          <p class="banner" role="alert">
            <strong>Server down.</strong> Reconnecting to {hostOf(link.address)}… This is the last known state. If the
            app is back on another port, reload the page.
          </p>
        )}
        {paused && (
          <p class="banner">
            <strong>Paused.</strong> The app runs on, and the panel catches up when you resume.
          </p>
        )}
        <div id="view" class="view" role="tabpanel" aria-labelledby={`tab-${view}`}>
          <Guarded key={view}>{views[view]}</Guarded>
        </div>
      </main>
    </>
  )
}
