#!/usr/bin/env node
import { runCli } from './run-cli.ts'

// A reader that has seen enough, such as `head`, closes the pipe.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error
})

runCli(process.argv.slice(2), { cwd: process.cwd(), env: process.env }).then(({ out, err, status }) => {
  // A module given with --module may hold connections open, so the process is ended rather than left to drain.
  process.stderr.write(err, () => process.stdout.write(out, () => process.exit(status)))
})
