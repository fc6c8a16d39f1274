import type { ComponentChildren, VNode } from 'preact'
import { useState } from 'preact/hooks'
import { hostOf } from '../connection/address.ts'
import type { Agent, Agents } from '../state/agents.ts'
import { Icon, IconButton } from '../ui/icon.tsx'
import { Menu, type MenuItem } from '../ui/menu.tsx'
import { AddressForm } from './connection-screen.tsx'
import { chooseHistoryFile } from './history-file.ts'

function nameOf({ inspection, link, origin }: Agent): string {
  return inspection.info.value?.name ?? hostOf(origin ?? link.address)
}

function SourceName({ agents }: { agents: Agents }): VNode {
  const file = agents.file.value
  const agent = agents.current.value
  const all = agents.all.value
  if (file) {
    return (
      <span class="source">
        <Icon name="open" />
        <strong class="clip" title={file.name}>
          {file.name}
        </strong>
        <IconButton
          icon="close"
          label="Close the file"
          onClick={() => {
            agents.file.value = undefined
          }}
        />
      </span>
    )
  }
  if (!agent) return <strong class="source">Scopelens</strong>
  const isLive = agent.link.state.value === 'live'
  const status = `${isLive ? 'Connected' : 'Not connected'} to ${hostOf(agent.link.address)}`
  return (
    <span class="source" title={status}>
      <span class={isLive ? 'dot live' : 'dot'} role="img" aria-label={status} />
      {all.length === 1 ? (
        <strong class="clip">{nameOf(agent)}</strong>
      ) : (
        <select
          aria-label="Agent"
          value={all.indexOf(agent)}
          onChange={(event) => agents.select(all[event.currentTarget.selectedIndex] ?? agent)}
        >
          {all.map((each, index) => (
            <option key={each.link.address} value={index}>
              {nameOf(each)} · {hostOf(each.link.address)}
            </option>
          ))}
        </select>
      )}
    </span>
  )
}

interface TopBarProps {
  agents: Agents
  tabs?: ComponentChildren
  /** The stage and the identity. */
  facts?: ComponentChildren
  tools?: ComponentChildren
  menu?: readonly (MenuItem | false)[]
}

export function TopBar({ agents, tabs, facts, tools, menu = [] }: TopBarProps): VNode {
  const [isDialling, setDialling] = useState(false)
  const agent = agents.current.value
  const items = [
    ...menu,
    { text: 'Open a history file…', run: () => chooseHistoryFile(agents) },
    // A plain page may only talk to the inspector that served it.
    agents.shell.tab && { text: 'Connect to an address…', run: () => setDialling(true) },
    agent && { text: 'Forget the pairing', run: () => void agents.unpair(agent) },
  ]
  return (
    <header>
      <h1 class="visually-hidden">Scopelens</h1>
      <div class="top-bar">
        {tabs}
        <div class="top-facts">
          <SourceName agents={agents} />
          {facts}
          <span class="top-tools">
            {tools}
            <Menu label="More" items={items} />
          </span>
        </div>
      </div>
      {isDialling && (
        <div class="toolbar dial">
          <AddressForm agents={agents} onDone={() => setDialling(false)} />
          <IconButton icon="close" label="Cancel" onClick={() => setDialling(false)} />
        </div>
      )}
    </header>
  )
}
