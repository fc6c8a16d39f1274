// For an install from a git URL, npm clones the repository, runs "npm install" there, and packs what it then finds. So
// that install has to build. It does so as "postprepare", since npm warns every app that installs the tarball of a
// package with a "prepare" script, although it never runs that script there.
import { existsSync } from 'node:fs'
import { ensureBuilt } from './ensure-built.mjs'
import { inProject } from './project.mjs'

// An install that omits the dev dependencies has nothing to build with.
if (existsSync(inProject('node_modules', 'typescript'))) await ensureBuilt()
