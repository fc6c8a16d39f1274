import { render } from 'preact'
import { App } from '../panel/app.tsx'

document.documentElement.dataset.theme = matchMedia('(prefers-color-scheme: dark)').matches ? 'dark' : 'light'
render(<App />, document.body)
