import { mount } from '../panel/app.tsx'
import { browser } from './browser.ts'
import { inspectedTab } from './inspected-tab.ts'

/** Each browser announces a change of theme its own way, and the polyfill knows only Firefox's. */
interface ThemeChanges {
  setThemeChangeHandler?(handler: (name: string) => void): void
  onThemeChanged?: { addListener(listener: (name: string) => void): void }
}

function applyTheme(name: string): void {
  document.documentElement.dataset.theme = name === 'dark' ? 'dark' : 'light'
}

const themes: ThemeChanges = browser.devtools.panels
applyTheme(browser.devtools.panels.themeName)
themes.setThemeChangeHandler?.(applyTheme)
themes.onThemeChanged?.addListener(applyTheme)

const { local } = browser.storage
mount({
  tab: inspectedTab,
  vault: {
    get: async (key) => (await local.get(key))[key],
    set: (key, value) => local.set({ [key]: value }),
    remove: (key) => local.remove(key),
  },
})
