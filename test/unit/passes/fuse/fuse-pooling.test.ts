import { testCases } from '../../../support/test-cases.js';
import * as cases from './fuse-pooling.cases.js';

testCases(cases);
