import { basename, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Agent } from '../agent.ts'
import { describeConfig } from '../config/internals.ts'
import { runInFrame } from '../context/ambient.ts'
import { ScopelensError } from '../context/errors.ts'
import { randomId } from '../context/ids.ts'
import { packageRoot, packageVersion } from '../context/package-root.ts'
import { type Runtime, runtimeOf } from '../context/runtime.ts'
import type { RequestContext } from '../scopes/request-context.ts'
import { securityOf } from '../security/security.ts'
import { Checkpoints } from './commands/checkpoints.ts'
import { offeredCommands } from './commands/commands.ts'
import { Fleet } from './fleet.ts'
import { Journal } from './history/journal.ts'
import { startRecording } from './history/recorder.ts'
import type { Inspection } from './inspection.ts'
import { type InspectorOptions, readSettings, type Settings } from './options.ts'
import { PROBE } from './probe.ts'
import { ADDRESS_HEADER, REQUEST_HEADER } from './protocol.ts'
import { listen } from './server/listener.ts'
import { Panel } from './server/panel.ts'
import { keptToken } from './server/token-file.ts'

export interface Inspector {
  /** Its address, such as `http://127.0.0.1:9339`. The panel is served there as a plain page. */
  readonly url: string
  /** What a panel needs to pair. */
  readonly token: string
  /** Stops listening and recording. `agent.close()` does so too. */
  close(): Promise<void>
}

const RUNNING = Symbol('inspector')
const SUBSCRIBE_MILLIS = 1000
const NO_STAGE =
  'Scopelens: no stage is set, so this is Production and the inspector is off. On your own machine, set PROJECT_STAGE=Development.'

/**
 * Lets the DevTools panel inspect and control the agent. In Production it does nothing, and gives `undefined`.
 *
 * @example
 * await startInspector(agent, { readOnly: agent.config.stage === 'Staging' })
 */
export async function startInspector(agent: Agent, options: InspectorOptions = {}): Promise<Inspector | undefined> {
  const runtime = runtimeOf(agent)
  // A source that is still loading may yet set the stage.
  await runtime.config.ready
  if (runtime.config.stage === 'Production') {
    if (options.print !== false && describeConfig(runtime.config).stage.source === 'default') console.log(NO_STAGE)
    return undefined
  }
  if (runtime.services.has(RUNNING)) {
    throw new ScopelensError(
      'INSPECTOR_RUNNING',
      'This agent has an inspector already. Close it before starting another.',
    )
  }
  const settings = readSettings(options, runtime.config)
  runtime.services.set(RUNNING, true)
  try {
    const inspector = await runInFrame(undefined, () => open(runtime, settings))
    if (!runtime.closed) {
      if (settings.print) console.log(banner(inspector, settings))
      return inspector
    }
    await inspector.close()
    throw new ScopelensError('AGENT_CLOSED', 'The agent is closed. Start the inspector before closing it.')
  } catch (error) {
    runtime.services.delete(RUNNING)
    throw error
  }
}

async function open(runtime: Runtime, settings: Settings): Promise<Inspector> {
  const { hooks, config } = runtime
  const { readOnly, name = basename(process.cwd()) } = settings
  const token =
    settings.token ?? (await keptToken(settings.dir, (why) => runtime.report('INSPECTOR_TOKEN_NOT_KEPT', why)))
  const { version, pageFolder } = installation()
  const commands = offeredCommands(runtime, readOnly)
  const { authenticators, resolvers, recognisers } = securityOf(runtime)
  const security = authenticators.length + resolvers.length + recognisers.length > 0
  const inspection: Inspection = {
    runtime,
    info: { instance: randomId(6), name, version, stage: config.stage, readOnly, commands, security },
    journal: new Journal(settings.maxHistoryBytes),
    checkpoints: new Checkpoints(),
  }
  const fleet = new Fleet(inspection)
  const { url, close: stopListening } = await listen(settings, token, pageFolder, (socket) => {
    new Panel(socket, inspection)
    socket.once('close', fleet.panelJoined())
  })
  const stopRecording = startRecording(runtime, inspection.journal)
  const addHeaders = ({ http, id }: RequestContext): void => {
    if (http === undefined) return
    http.headers ??= {}
    http.headers[REQUEST_HEADER] = id
    http.headers[ADDRESS_HEADER] = url
  }
  // First, so that a request which another hook refuses has them too.
  hooks.opening.unshift(addHeaders)
  runtime.actions.set('probe', PROBE)
  let closing: Promise<void> | undefined
  const stop = (): Promise<void> => {
    hooks.opening.splice(hooks.opening.indexOf(addHeaders), 1)
    runtime.actions.delete('probe')
    runtime.services.delete(RUNNING)
    inspection.journal.flush()
    stopRecording()
    fleet.stop()
    return stopListening()
  }
  const close = (): Promise<void> => {
    closing ??= stop()
    return closing
  }
  hooks.closing.push(close)
  const timer = new AbortController()
  await Promise.race([fleet.start(), sleep(SUBSCRIBE_MILLIS, undefined, { signal: timer.signal }).catch(() => {})])
  timer.abort()
  return { url, token, close }
}

/** An app that bundles the package has no copy of its files, and the extension still works there. */
function installation(): { version: string; pageFolder: string } {
  try {
    return { version: packageVersion(), pageFolder: join(packageRoot(), 'dist', 'panel') }
  } catch {
    return { version: 'unknown', pageFolder: '' }
  }
}

/**
 * For the terminal, not the app's logger, whose lines may be shipped elsewhere. The link has the token in its fragment,
 * which a browser sends to no server. A token that the app chose is not repeated.
 */
function banner({ url, token }: Inspector, settings: Settings): string {
  const own = settings.token === undefined
  return [
    `Scopelens inspector: ${url}${settings.readOnly ? ' (read-only)' : ''}`,
    `  Pairing token: ${own ? token : '(the one that you set)'}`,
    `  Panel as a page: ${url}/${own ? `#token=${token}` : ''}`,
  ].join('\n')
}
