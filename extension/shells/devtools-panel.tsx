import { render } from 'preact'
import { App } from '../panel/app.tsx'
import { browser } from './browser.ts'

document.documentElement.dataset.theme = browser.devtools.panels.themeName === 'dark' ? 'dark' : 'light'
render(<App />, document.body)
