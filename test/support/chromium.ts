import { mkdirSync } from 'node:fs'
import { dirname } from 'node:path'
import type { Browser, Frame, Page } from 'puppeteer-core'
import { launchHeadless } from '../../scripts/headless-chromium.mjs'
import { ensureBuilt, inProject } from './built.ts'
import { until } from './until.ts'

export type Theme = 'light' | 'dark'

export interface PanelOptions {
  theme?: Theme
  width?: number
  height?: number
}

/** The Scopelens panel inside real DevTools. */
export interface DevToolsPanel {
  /** The panel's own document: `frame.click(...)`, `frame.evaluate(...)`. */
  frame: Frame
  /** The DevTools window around it, which has the `keyboard` and `mouse`. */
  devtools: Page
  /** Sets the panel's width and the window's height, in CSS pixels. */
  resize(width: number, height?: number): Promise<void>
  /** Switches DevTools' theme, as its settings page does. The panel hears of it in `setThemeChangeHandler`. */
  setTheme(theme: Theme): Promise<void>
  /** A PNG of DevTools with the panel showing, also saved if a path is given. */
  screenshot(path?: string): Promise<Uint8Array>
  close(): Promise<void>
}

/**
 * Starts headless Chromium. With `extension`, it builds dist/ if needed and loads the extension. `scale` is the
 * screen's pixel density.
 *
 * @example
 * const browser = await launchChromium({ extension: true })
 * const page = await browser.newPage()
 * await page.goto(appUrl)
 * const { frame } = await openPanel(page, { theme: 'dark', width: 400 })
 */
export async function launchChromium({ extension = false, scale = 1 } = {}): Promise<Browser> {
  if (extension) await ensureBuilt()
  const browser = await launchHeadless({
    enableExtensions: extension,
    args: ['--window-size=1280,800', `--force-device-scale-factor=${scale}`],
  })
  try {
    if (extension) await browser.installExtension(inProject('dist', 'extension'))
    return browser
  } catch (error) {
    await browser.close()
    throw error
  }
}

/** Runs a script in DevTools' own page. It is a string because Vitest rewrites `import()` in functions. */
function inDevTools(devtools: Page, body: string) {
  return devtools.evaluate(`(async () => {
    const UI = await import('./ui/legacy/legacy.js')
    const { ThemeSupport } = await import('./ui/legacy/theme_support/theme_support.js')
    ${body}
  })()`)
}

/** Gives DevTools once it shows the extension's tab. Its modules throw while it starts, so this polls. */
async function openDevTools(page: Page) {
  const devtools = await page.openDevTools()
  await until(() => devtools.$('.root-view'), { what: 'DevTools to start' })
  const findTab = `return UI.InspectorView.InspectorView.instance().tabbedPane.tabIds()
    .find((tab) => tab.startsWith('chrome-extension://'))`
  const tab = await until(() => inDevTools(devtools, findTab), { what: 'the Scopelens tab in DevTools' })
  return { devtools, tab }
}

/** Changes the theme setting, and says whether that changed the look. */
function switchTheme(devtools: Page, theme: Theme) {
  return inDevTools(
    devtools,
    `const themes = ThemeSupport.instance()
    const before = themes.themeName()
    themes.setting.set('${theme === 'dark' ? 'dark' : 'default'}')
    return themes.themeName() !== before`,
  )
}

/** An extension's `themeName` is the theme that DevTools started with, so a change needs a second start. */
async function openDevToolsIn(theme: Theme, page: Page) {
  const first = await openDevTools(page)
  if (!(await switchTheme(first.devtools, theme))) return first
  await first.devtools.close()
  return openDevTools(page)
}

/** Opens DevTools for a page and selects the Scopelens panel. */
export async function openPanel(page: Page, options: PanelOptions = {}): Promise<DevToolsPanel> {
  const { theme = 'light', width = 1100, height = 700 } = options
  const { devtools, tab } = await openDevToolsIn(theme, page)
  // Otherwise a screenshot catches DevTools' tab marker in mid-slide.
  await (await devtools.createCDPSession()).send('Animation.setPlaybackRate', { playbackRate: 1000 })
  // Docked, DevTools shares its window with the page. Undocked, the panel is as wide as the window.
  await inDevTools(
    devtools,
    `UI.DockController.DockController.instance().setDockSide('undocked')
    await UI.InspectorView.InspectorView.instance().showPanel(${JSON.stringify(tab)})`,
  )
  const frame = await until(async () => {
    const found = devtools.frames().find((candidate) => candidate.url().includes('/panel.html'))
    return (await found?.evaluate(`document.readyState === 'complete'`)) ? found : undefined
  })

  const deviceScaleFactor = Number(await frame.evaluate('devicePixelRatio'))
  async function resize(nextWidth: number, nextHeight = height) {
    await devtools.setViewport({ width: nextWidth, height: nextHeight, deviceScaleFactor })
    await until(async () => (await frame.evaluate('innerWidth')) === nextWidth, { what: `a ${nextWidth} px panel` })
  }
  await resize(width)

  async function screenshot(path?: string) {
    if (path) mkdirSync(dirname(path), { recursive: true })
    await frame.evaluate('new Promise((painted) => requestAnimationFrame(() => requestAnimationFrame(painted)))')
    return devtools.screenshot({ path })
  }

  const setTheme = async (next: Theme) => void (await switchTheme(devtools, next))
  return { frame, devtools, resize, setTheme, screenshot, close: () => devtools.close() }
}
