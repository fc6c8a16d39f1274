import { render, type VNode } from 'preact'
import { ConnectionScreen, NoAgent } from './frame/connection-screen.tsx'
import { NoticeBar } from './frame/notice-bar.tsx'
import { TopBar } from './frame/top-bar.tsx'
import { Workspace } from './frame/workspace.tsx'
import type { Shell } from './shell.ts'
import { Agents } from './state/agents.ts'
import { InspectionContext } from './state/inspection.ts'
import './styles/base.css'
import './styles/controls.css'
import './styles/layout.css'
import './styles/frame.css'
import './styles/values.css'
import './styles/conversations.css'
import './styles/timeline.css'
import './styles/views.css'

function Content({ agents }: { agents: Agents }): VNode {
  const agent = agents.current.value
  const state = agent?.link.state.value
  // What was on show stays there while the server restarts.
  const isShown = state === 'live' || state === 'down' || state === 'connecting'
  const inspection = agents.file.value?.inspection ?? (isShown ? agent?.inspection : undefined)
  const info = inspection?.info.value
  if (inspection && info) {
    return (
      <InspectionContext.Provider key={inspection} value={inspection}>
        <Workspace agents={agents} info={info} />
      </InspectionContext.Provider>
    )
  }
  return (
    <>
      <TopBar agents={agents} />
      <main>
        {agent ? <ConnectionScreen key={agent.link} agents={agents} agent={agent} /> : <NoAgent agents={agents} />}
      </main>
    </>
  )
}

/** Shows the panel in this document. It calls no extension API: what it needs of its host comes from the shell. */
export function mount(shell: Shell): void {
  const agents = new Agents(shell)
  void agents.start()
  render(
    <>
      <Content agents={agents} />
      <NoticeBar />
    </>,
    document.body,
  )
}
