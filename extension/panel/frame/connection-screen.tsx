import type { VNode } from 'preact'
import { useEffect, useRef, useState } from 'preact/hooks'
import { hostOf, isLoopback } from '../connection/address.ts'
import type { Agent, Agents } from '../state/agents.ts'
import { Empty } from '../ui/blocks.tsx'
import { Field, Form } from '../ui/controls.tsx'
import { chooseHistoryFile } from './history-file.ts'

export function AddressForm({ agents, onDone }: { agents: Agents; onDone?(): void }): VNode {
  return (
    <Form submit="Connect" onSubmit={(field) => agents.connect(field('address')) && onDone?.()}>
      <Field label="Inspector address" name="address" placeholder="127.0.0.1:9339" required />
    </Form>
  )
}

function Ways({ agents }: { agents: Agents }): VNode {
  const { tab } = agents.shell
  return (
    <div class="row">
      {tab && (
        <button type="button" onClick={() => tab.reload()}>
          Reload the page
        </button>
      )}
      <button type="button" onClick={() => chooseHistoryFile(agents)}>
        Open a history file
      </button>
    </div>
  )
}

export function NoAgent({ agents }: { agents: Agents }): VNode {
  const search = agents.search.value
  if (search === 'looking') return <Empty icon="search" title="Looking for an agent on this page" />
  if (search === 'off') {
    return (
      <Empty icon="lock" title="The inspector is off: this app may be in Production">
        <p>
          Scopelens serves this page, but names no inspector. It stays off in Production, which is also the stage when
          none is set. Start the app with <code>PROJECT_STAGE=Development</code>, and check that it calls{' '}
          <code>startInspector(agent)</code>.
        </p>
        <Ways agents={agents} />
      </Empty>
    )
  }
  return (
    <Empty icon="plug" title="No agent on this page">
      <p>None of its responses named a Scopelens inspector. The panel connects as soon as one does.</p>
      <ul class="causes">
        <li>
          <strong>Not set up?</strong> Mount the middleware, and call <code>await startInspector(agent)</code>.
        </li>
        <li>
          <strong>In Production?</strong> The inspector stays off there, and when no stage is set. Start the app with{' '}
          <code>PROJECT_STAGE=Development</code>.
        </li>
        <li>
          <strong>An API on another origin?</strong> Reload, so that DevTools sees the page call it.
        </li>
      </ul>
      <Ways agents={agents} />
      <details>
        <summary>Connect to an address</summary>
        <AddressForm agents={agents} />
      </details>
    </Empty>
  )
}

function Pairing({ agent }: { agent: Agent }): VNode {
  const { link, origin } = agent
  const [typed, setTyped] = useState(false)
  const isRefused = link.state.value === 'wrong-token'
  const isWrong = isRefused && typed
  const input = useRef<HTMLInputElement>(null)
  useEffect(() => input.current?.select(), [])
  return (
    <Empty icon="lock" title={`Pair with ${hostOf(link.address)}`}>
      <p>The app prints its token when it starts. You enter it once: the panel keeps it for this address alone.</p>
      {isRefused && !typed && <p>The app that is at this address now has another token than the saved one.</p>}
      {origin && !isLoopback(link.address) && (
        <div class="callout warn">
          {origin} named this address, which is not on this machine. The panel has not contacted it. Pair only if you
          know it.
        </div>
      )}
      <Form
        submit="Pair"
        onSubmit={(field) => {
          void link.start(field('token').trim()).then(() => setTyped(true))
          input.current?.select()
        }}
      >
        <label class="field" for="token">
          Pairing token
          <input
            ref={input}
            id="token"
            name="token"
            type="password"
            class="mono"
            autocomplete="off"
            required
            aria-invalid={isWrong}
          />
        </label>
      </Form>
      {isWrong && (
        <p class="bad" role="alert">
          Wrong token. Copy it again from the output of the app at this address.
        </p>
      )}
    </Empty>
  )
}

/** Why an agent's state is not on show, and what to do about it. */
export function ConnectionScreen({ agents, agent }: { agents: Agents; agent: Agent }): VNode {
  const host = hostOf(agent.link.address)
  switch (agent.link.state.value) {
    case 'unpaired':
    case 'wrong-token':
      return <Pairing agent={agent} />
    case 'other-version':
      return (
        <Empty icon="warning" title="Versions differ">
          <p>
            The agent at {host} speaks another version of the protocol. Run <code>npx scopelens extension</code> in the
            app's folder and load the extension that it names, or open <code>{agent.link.address}</code> in a tab.
          </p>
        </Empty>
      )
    case 'impostor':
      return (
        <Empty icon="warning" title={`${host} is not your agent`}>
          <p>
            Something answers there, but cannot prove that it has the token, so nothing from it is shown. Stop what
            holds that port, restart the app and reload.
          </p>
          <Ways agents={agents} />
        </Empty>
      )
    case 'down':
      return (
        <Empty icon="plug" title={`Cannot reach ${host}`}>
          <p>The panel keeps trying, and connects as soon as the server is up.</p>
          <ul class="causes">
            <li>
              <strong>Server down?</strong> Start it. If it takes another port, reload the page.
            </li>
            <li>
              <strong>In a container?</strong> Give <code>startInspector</code> the option <code>host: '0.0.0.0'</code>,
              and publish its port. If the published port differs, give the browser's address for it as <code>url</code>
              .
            </li>
          </ul>
          <Ways agents={agents} />
        </Empty>
      )
    default:
      return <Empty icon="plug" title={`Connecting to ${host}`} />
  }
}
