// npm runs this before it packs or publishes, when an app installs Scopelens from a git URL, and after every install
// in a checkout. Only the last needs no build, and it may not even have the build tools.
import { realpathSync } from 'node:fs'
import { sep } from 'node:path'
import { ensureBuilt } from './ensure-built.mjs'
import { root } from './project.mjs'

const { npm_command: command, INIT_CWD: startedIn = root } = process.env
const inCheckout = (realpathSync(startedIn) + sep).startsWith(root + sep)

if (!inCheckout || (command !== 'install' && command !== 'ci')) await ensureBuilt()
