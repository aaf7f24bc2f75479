import json
import os
import shutil
import subprocess
import sys
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mlflow
import pandas as pd
import pytest
from mlflow.exceptions import MlflowException

from fairrec import FairAssortmentPolicy
from fairrec.exceptions import ParameterError, TrackingError
from fairrec.tracking import log_policy, register_policy, registered_policy
from fairrec.tracking._saving import check_requirements
from tests.tracking.support import (
    AWKWARD_IDS,
    free_port,
    http,
    load,
    new_store,
    segmented_policy,
    server,
    shop,
    single_policy,
)

STORED = Path(__file__).with_name("stored_models")


def test_the_model_answers_as_the_policy_does_and_holds_no_pickle(client):
    policy = single_policy()
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        model, folder = load(client, log_policy(policy, requirements=["scipy>=1"]))
    excluded = [["007"], None, ["NA", "東京"], []]
    requests = pd.DataFrame({"user_id": [1, 2, 3, 4], "exclude": excluded}, index=[9, 8, 7, 7])
    for params in ({}, {"salt": "new"}):
        answer = model.predict(requests, params)
        lists, chances = policy.predict(requests, return_probability=True, **params)
        assert answer.to_dict("list") == {"items": lists, "probability": chances.tolist()}
        assert answer.index.equals(requests.index)

    assert {path.suffix for path in folder.rglob("*") if "pycache" not in str(path)} == {
        *("", ".json", ".py", ".txt", ".yaml")
    }
    assert model.metadata.signature.inputs.input_names()[:2] == ["user_id", "exclude"]
    needs = (folder / "requirements.txt").read_text()
    assert "scipy>=1" in needs and "fairrec" not in needs + (folder / "conda.yaml").read_text()


@pytest.mark.parametrize(
    "line",
    [
        *("fairrec", " FairRec ", "fairrec==0.1.0", "fairrec[dask] >= 0.1", "fairrec (>=0)"),
        *("fairrec; python_version>'3'", "fairrec # ours", "scipy\nfairrec", "-r more.txt"),
    ],
)
def test_a_requirement_that_pip_would_look_up_as_fairrec_is_refused(line):
    with pytest.raises(ParameterError, match="PyPI"):
        log_policy(single_policy(), requirements=[line])


def test_fairrec_may_be_required_by_its_address():
    lines = ["fairrec @ git+file:///src/fairrec", "fairrec[dask]@file:///a.whl", "fairrec-0.1.whl"]
    assert check_requirements(lines) is None


@pytest.mark.slow
def test_long_integer_ids_stay_exact(client):
    log = shop()[0]
    ids = {item: 2**62 + i for i, item in enumerate(AWKWARD_IDS)}
    policy = FairAssortmentPolicy(k=3).fit(log.assign(item_id=log["item_id"].map(ids)))
    model, _ = load(client, log_policy(policy))
    requests = pd.DataFrame({"user_id": range(50), "exclude": [[2**62 + 1]] * 50})
    assert model.predict(requests)["items"].tolist() == policy.predict(requests)
    assert "long" in model.metadata.signature.outputs.to_json()


def test_a_segmented_model_routes_by_its_column(client):
    policy = segmented_policy()
    model, _ = load(client, log_policy(policy))
    routes = {**policy.policies_, "new": policy.pooled_, None: policy.pooled_}
    rows = [(user, country) for user in range(30) for country in routes]
    answer = model.predict(pd.DataFrame(rows, columns=["user_id", "country"]))
    assert answer["items"].tolist() == [routes[c].sample_assortment(user) for user, c in rows]
    with pytest.raises(MlflowException, match=r"missing inputs .*country"):
        model.predict(pd.DataFrame({"user_id": [1]}))


@pytest.mark.parametrize("name", sorted(path.name for path in STORED.glob("*/")))
def test_models_stored_by_every_release_give_the_same_answers(name, tmp_path):
    """A model here is never rewritten. A release that logs models differently adds its own."""
    expected = json.loads((STORED / f"{name}.json").read_text())
    model = mlflow.pyfunc.load_model(str(shutil.copytree(STORED / name, tmp_path / name)))
    answer = model.predict(pd.DataFrame(expected["requests"]))
    assert answer["items"].tolist() == expected["items"]
    assert answer["probability"].tolist() == pytest.approx(expected["probability"])


@pytest.mark.parametrize("name", ["live-controller", "live-personalized"])
def test_stored_models_take_scores_and_candidates(name, tmp_path):
    model = mlflow.pyfunc.load_model(str(shutil.copytree(STORED / name, tmp_path / name)))
    scores = {"a": 5, "b": 4, "c": 3}
    request = {"user_id": "ann", "scores": scores, "candidates": [*"abd"], "exclude": ["a"]}
    [(items, probability)] = model.predict(pd.DataFrame([request])).to_numpy()
    assert (sorted(items), probability) == (["b", "d"], None)


@pytest.mark.slow
def test_loading_a_model_imports_no_solver(tmp_path):
    folder = shutil.copytree(STORED / "0.1.0-segmented", tmp_path / "model")
    code = (
        "import sys, mlflow.pyfunc; mlflow.pyfunc.load_model(sys.argv[1]);"
        "print(sorted({'ortools', 'numba', 'fairrec.policy', 'fairrec.serving'} & {*sys.modules}))"
    )
    output = subprocess.check_output([sys.executable, "-c", code, folder], text=True, cwd=tmp_path)
    assert output.strip() == "['fairrec.serving']"


@pytest.mark.slow
def test_a_model_needs_only_its_recorded_requirements(client):
    _, folder = load(client, log_policy(segmented_policy()))
    needs = (folder / "requirements.txt").read_text().split()
    assert [line.partition("==")[0] for line in needs] == ["mlflow", "numpy", "pandas"]
    # All that fairrec itself asks for, but for what MLflow's client cannot do without.
    others = "filelock jinja2 joblib matplotlib numba openpyxl ortools pyarrow scipy sklearn"
    code = (
        "import sys; sys.modules.update(dict.fromkeys(sys.argv[1].split()));"
        "import mlflow.pyfunc; model = mlflow.pyfunc.load_model(sys.argv[2]);"
        "print(model.predict([{'user_id': 1, 'country': 'DE'}])['items'].to_json(orient='values'))"
    )
    command = [sys.executable, "-c", code, f"{others} sqlalchemy threadpoolctl", folder]
    answer = json.loads(subprocess.check_output(command))
    assert answer == [segmented_policy().sample_assortment(1, segment="DE")]


@pytest.mark.slow
def test_the_registry_returns_what_the_alias_points_at(client):
    assert registered_policy("shop", "champion") is None
    assert register_policy(log_policy(single_policy()), "shop") == 1
    assert registered_policy("shop", "champion") is None
    assert register_policy(log_policy(segmented_policy()), "shop", alias="champion") == 2
    assert set(registered_policy("shop", "champion").policies_) == {"DE", "FR"}
    with pytest.raises(TrackingError, match="0 policy models"):
        register_policy(client.create_run("0").info.run_id, "shop", alias="champion")

    assert os.listdir() == ["mlruns"]  # No second store, in MLflow's own default place.

    shutil.rmtree("mlruns/artifacts/models")
    with pytest.raises(TrackingError, match="shop@champion"):
        registered_policy("shop", "champion")


@pytest.mark.slow
class TestOverHttp:
    @pytest.fixture(scope="class")
    @classmethod
    def url(cls, tmp_path_factory):
        with new_store(tmp_path_factory) as store:
            register_policy(log_policy(single_policy()), "shop", alias="champion")
            port = free_port()
            command = "mlflow models serve -m models:/shop@champion --env-manager local"
            arguments = [*command.split(), "--host", "127.0.0.1", "--port", str(port)]
            output = Path("server.txt").resolve()
            with server(arguments, port, output, MLFLOW_TRACKING_URI=store.tracking_uri) as (at, _):
                yield f"{at}/invocations"

    def test_eight_clients_make_5000_requests(self, url):
        """Even requests name a user, whose list is known; odd ones are random draws."""
        policy = single_policy()

        def ask(numbers):
            with http() as session:
                for number in numbers:
                    row = {"user_id": None if number % 2 else number}
                    response = session.post(url, json={"dataframe_records": [row]}, timeout=60)
                    assert response.status_code == 200, response.text
                    yield number, response.json()["predictions"][0]

        with ThreadPoolExecutor(8) as pool:
            shares = pool.map(lambda first: list(ask(range(first, 5000, 8))), range(8))
            answers = dict(pair for share in shares for pair in share)
        assert len(answers) == 5000
        chances = dict(zip(map(frozenset, policy.assortments_), policy.probabilities_, strict=True))
        for number, answer in answers.items():
            assert answer["probability"] == pytest.approx(chances[frozenset(answer["items"])])
            assert number % 2 or answer["items"] == policy.sample_assortment(number)
        shown = Counter(item for number in range(1, 5000, 2) for item in answers[number]["items"])
        # Six standard errors at their widest.
        assert {i: shown[i] / 2500 for i in AWKWARD_IDS} == pytest.approx(
            policy.exposure_.to_dict(), abs=0.06
        )

    @pytest.mark.parametrize(
        "body",
        [
            {"dataframe_records": [{"user_id": 42}, {"user_id": "007", "exclude": ["NA"]}]},
            {"dataframe_records": [{"user_id": "42"}, {"user_id": "007", "exclude": "NA"}]},
            {"inputs": [{"user_id": 42}, {"user_id": "007", "exclude": ["NA"]}]},
            {
                "dataframe_split": {
                    "columns": ["user_id", "exclude"],
                    "data": [[42, None], ["007", ["NA"]]],
                }
            },
        ],
    )
    def test_each_form_of_request(self, url, body):
        policy = single_policy()
        answers = http().post(url, json=body, timeout=60).json()["predictions"]
        assert [answer["items"] for answer in answers] == [
            policy.sample_assortment(42),
            policy.sample_assortment("007", exclude=["NA"]),
        ]

    def test_a_null_in_the_batch_changes_no_one_elses_list(self, url):
        rows = [{"user_id": user} for user in [*range(20), None]]
        answers = http().post(url, json={"dataframe_records": rows}, timeout=60).json()
        lists = [answer["items"] for answer in answers["predictions"]]
        assert lists[:20] == single_policy().predict(list(range(20)))

    @pytest.mark.parametrize(
        ("body", "cause"),
        [
            ('{"dataframe_records": [', "JSON"),
            ('{"dataframe_records": 3}', "list of records"),
            ('{"dataframe_records": [{"user": 1}]}', "user_id"),
            ('{"dataframe_records": [{"user_id": {"a": 1}}]}', "text or an integer"),
            ('{"dataframe_records": [{"user_id": 1, "exclude": [["NA"]]}]}', "text or an integer"),
            ('{"dataframe_records": [{"user_id": 9007199254740993}, {"user_id": null}]}', "digit"),
        ],
    )
    def test_a_malformed_request_gets_a_400_with_its_cause(self, url, body, cause):
        response = http().post(url, body, headers={"Content-Type": "application/json"}, timeout=60)
        assert response.status_code == 400
        assert cause in response.json()["message"]
