// One app in a process of its own. It tells its parent where it listens, and how much CPU it has used when asked.
import { startApp } from './apps.ts'

const app = await startApp(JSON.parse(process.argv[2] ?? ''))
process.on('message', () => process.send?.(process.cpuUsage()))
process.on('disconnect', () => process.exit())
process.send?.(app)
