import { testEachStage } from './crashes.ts';

await testEachStage('in-place');
