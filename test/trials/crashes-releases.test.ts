import { testEachStage } from './crashes.ts';

await testEachStage('releases');
