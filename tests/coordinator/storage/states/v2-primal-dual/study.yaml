{
 "rounds": 7,
 "objective": {
  "minimize": "cost"
 },
 "limits": {
  "power": {
   "max": 9
  }
 },
 "balances": {
  "load": {
   "sum": "load",
   "max": 2
  }
 },
 "agents": {
  "quick": {
   "parameters": {
    "load": {
     "min": 0,
     "max": 2
    }
   },
   "oracle": {
    "python": "oracle.py:run",
    "args": {
     "name": "quick"
    },
    "hardware": true
   }
  },
  "slow": {
   "parameters": {
    "load": {
     "min": 0,
     "max": 2
    }
   },
   "oracle": {
    "python": "oracle.py:run",
    "args": {
     "name": "slow"
    }
   },
   "share": "totals"
  }
 },
 "method": "primal-dual"
}
