import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { ensureBuilt, inProject } from './built.ts'
import type { Theme } from './chromium.ts'
import { Marionette } from './marionette.ts'
import { program } from './programs.ts'
import { until } from './until.ts'

/** A function, or an expression as a string. It runs in the browser, so it sees only its JSON arguments. */
type Script = string | ((...args: any[]) => unknown)

/** The Scopelens panel inside Firefox's real DevTools. */
export interface FirefoxPanel {
  /** Runs a script in the panel's document, and gives its awaited JSON result. */
  evaluate(script: Script, ...args: unknown[]): Promise<any>
  resize(width: number): Promise<void>
  setTheme(theme: Theme): Promise<void>
  /** A PNG of the panel, also saved if a path is given. */
  screenshot(path?: string): Promise<Uint8Array>
}

export interface Firefox {
  goto(url: string): Promise<void>
  /** Runs a script in the page. */
  evaluate(script: Script, ...args: unknown[]): Promise<any>
  openPanel(options?: { theme?: Theme; width?: number }): Promise<FirefoxPanel>
  close(): Promise<void>
}

const preferences = {
  // Firefox picks a free port and writes it to the profile.
  'marionette.port': 0,
  // Marionette turns most background networking off. This keeps the rest on this machine: loopback needs no DNS.
  'network.dns.disabled': true,
  'network.captive-portal-service.enabled': false,
  'network.connectivity-service.enabled': false,
  'network.proxy.type': 0,
  'network.trr.mode': 5,
  'app.normandy.enabled': false,
  'app.update.disabledForTesting': true,
  'datareporting.policy.dataSubmissionEnabled': false,
  'dom.push.connection.enabled': false,
  'devtools.toolbox.footer.height': 600,
}

/**
 * Starts headless Firefox with the built extension.
 *
 * @example
 * const firefox = await launchFirefox()
 * await firefox.goto(appUrl)
 * const panel = await firefox.openPanel()
 * await until(() => panel.evaluate((text) => document.body.innerText.includes(text), 'Development'))
 */
export async function launchFirefox(): Promise<Firefox> {
  await ensureBuilt()
  const profile = mkdtempSync(join(tmpdir(), 'scopelens-firefox-'))
  const lines = Object.entries(preferences).map(([name, value]) => `user_pref("${name}", ${value});\n`)
  writeFileSync(join(profile, 'user.js'), lines.join(''))
  const args = ['--headless', '--no-remote', '--marionette', '--remote-allow-system-access', '--profile', profile]
  const child = spawn(program('firefox'), args, { stdio: 'ignore' })
  const exited = once(child, 'exit')
  const kill = () => child.kill('SIGKILL')
  process.once('exit', kill)

  async function close() {
    process.off('exit', kill)
    kill()
    await exited
    rmSync(profile, { recursive: true, force: true, maxRetries: 10 })
  }

  try {
    const port = await until(() => Number(readFileSync(join(profile, 'MarionetteActivePort'), 'utf8')), {
      what: 'Firefox to start',
      timeout: 120_000,
    })
    const marionette = await Marionette.connect(port)
    await marionette.send('WebDriver:NewSession', { timeouts: { script: 120_000 } })
    await marionette.send('Addon:Install', { path: inProject('dist', 'extension-firefox'), temporary: true })
    return {
      async goto(url) {
        await marionette.send('Marionette:SetContext', { value: 'content' })
        await marionette.send('WebDriver:Navigate', { url })
      },
      evaluate: (script, ...args) => execute(marionette, 'content', `return ${expression(script, args)}`),
      openPanel: (options) => openPanel(marionette, options),
      close,
    }
  } catch (error) {
    await close()
    throw error
  }
}

function expression(script: Script, args: unknown[]): string {
  return typeof script === 'string' ? `(${script})` : `(${script})(...${JSON.stringify(args)})`
}

/** Runs the body of an async function, in the page (`content`) or in the browser's own window (`chrome`). */
async function execute(marionette: Marionette, context: 'content' | 'chrome', body: string, args: unknown[] = []) {
  const script = `return (async (...args) => { ${body} })(...arguments)`
  await marionette.send('Marionette:SetContext', { value: context })
  return (await marionette.send('WebDriver:ExecuteScript', { script, args })).value
}

async function openPanel(marionette: Marionette, { theme = 'light' as Theme, width = 1100 } = {}) {
  const inToolbox = (body: string, ...args: unknown[]) =>
    execute(
      marionette,
      'chrome',
      `const { require } = ChromeUtils.importESModule('resource://devtools/shared/loader/Loader.sys.mjs')
      const { gDevTools } = require('devtools/client/framework/devtools')
      const toolbox = gDevTools.getToolboxForTab(gBrowser.selectedTab) ?? (await gDevTools.showToolboxForTab(gBrowser.selectedTab))
      const tool = toolbox.getAdditionalTools()[0]
      const panel = tool && toolbox.doc.getElementById('toolbox-panel-iframe-' + tool.id)?.contentDocument.querySelector('browser')
      ${body}`,
      args,
    )

  // The panel lives in the extension's process, where only a frame script reaches it.
  async function evaluate(script: Script, ...args: unknown[]) {
    const reply = `scopelens:${crypto.randomUUID()}`
    const frameScript = `(async () => {
      const sandbox = Cu.Sandbox(content, { sandboxPrototype: content, wantXrays: false })
      const source = ${JSON.stringify(`(async () => JSON.stringify({ value: await ${expression(script, args)} }))()`)}
      return await Cu.evalInSandbox(source, sandbox)
    })()
      .catch((error) => JSON.stringify({ error: String(error) }))
      .then((json) => sendAsyncMessage('${reply}', json))`
    const json = await inToolbox(
      `return new Promise((resolve) => {
        panel.messageManager.addMessageListener(args[0], (message) => resolve(message.data))
        panel.messageManager.loadFrameScript('data:,' + encodeURIComponent(args[1]), false)
      })`,
      reply,
      frameScript,
    )
    const { value, error } = JSON.parse(json)
    if (error) throw new Error(`In the panel: ${error}`)
    return value
  }

  async function setTheme(next: Theme) {
    await execute(marionette, 'chrome', `Services.prefs.setCharPref('devtools.theme', args[0])`, [next])
  }

  async function resize(next: number) {
    await inToolbox(`panel.style.minWidth = panel.style.maxWidth = args[0] + 'px'`, next)
    await until(async () => (await evaluate('innerWidth')) === next, { what: `a ${next} px panel` })
  }

  async function screenshot(path?: string) {
    const url = await inToolbox(`
      const bitmap = await panel.browsingContext.currentWindowGlobal.drawSnapshot(null, 1, 'white')
      const canvas = Object.assign(document.createElement('canvas'), { width: bitmap.width, height: bitmap.height })
      canvas.getContext('2d').drawImage(bitmap, 0, 0)
      return canvas.toDataURL()`)
    const png = Buffer.from(url.split(',')[1], 'base64')
    if (path) {
      mkdirSync(dirname(path), { recursive: true })
      writeFileSync(path, png)
    }
    return png
  }

  await setTheme(theme)
  await until(() => inToolbox('if (tool) await toolbox.selectTool(tool.id); return tool?.label'), {
    what: 'the Scopelens tab in DevTools',
  })
  await until(() => inToolbox(`return panel.currentURI.spec.endsWith('/panel.html')`))
  await until(() => evaluate(`document.readyState === 'complete'`))
  await resize(width)
  return { evaluate, resize, setTheme, screenshot }
}
