"""From a campaign to a forecast: python campaign_to_forecast.py CAMPAIGN SPECIMEN"""

import sys

import shm_service as shm

folder, name = sys.argv[1:]
index = shm.read(f"{folder}/index.csv").to_pandas().set_index("specimen")
histories = {each: shm.read(f"{folder}/specimens/{each}.csv").to_pandas() for each in index.index}

# Learn from the other specimens, and forecast this one from the first half of its life.
history, life = histories.pop(name), index.cycles_to_failure[name]
joint_type = shm.calibrate(index.drop(name), histories, scored=False)
result = shm.forecast(joint_type, history[history.cycle <= life / 2], load=index.load_level[name])

print(result.conclusion)
print(f"In the test, {life - result.cycle:,.0f} cycles remained.")
