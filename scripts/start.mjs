// npm start. It runs before anything is installed, so it and its imports use only Node's own modules.
import { pathToFileURL } from 'node:url'
import { ensureBuilt } from './ensure-built.mjs'
import { installPackages } from './install.mjs'
import { inProject, root } from './project.mjs'
import { stopWithNpm } from './stop-with-npm.mjs'

stopWithNpm()
await installPackages()
await ensureBuilt()

// The app runs in this process, so each signal reaches it, and only once.
process.chdir(root)
process.env.PROJECT_STAGE ||= 'Development'
process.setSourceMapsEnabled(true)
await import(pathToFileURL(inProject('dist', 'test-app', 'main.js')).href)
